//! Error and policy messages in ten languages. The translations are model-written.
//!
//! ```
//! use password_flows::{Error, i18n::Language};
//!
//! let language = Language::from_accept_language("sv, de-AT;q=0.8").unwrap_or_default();
//! assert_eq!(language.error_message(&Error::Forbidden), "Das ist nicht erlaubt.");
//! ```

mod catalogue;
mod errors;
mod language;

pub(crate) use catalogue::{Catalogue, catalogue};
pub use language::Language;
