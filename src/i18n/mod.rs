//! Error, policy and message texts in ten languages.
