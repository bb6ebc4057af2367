//! The HTTP routes and pages, for any framework.
