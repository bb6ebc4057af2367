#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]
#![deny(missing_docs)]

mod account;
pub mod audit;
pub mod captcha;
mod clock;
pub mod config;
mod context;
mod courier;
mod error;
mod flows;
pub mod hashing;
pub mod hooks;
#[cfg(any(
    feature = "pwned-api",
    feature = "twilio",
    feature = "turnstile",
    feature = "hcaptcha",
    feature = "recaptcha"
))]
mod http_client;
#[cfg(feature = "i18n")]
pub mod i18n;
pub mod notify;
pub mod policy;
mod secret;
mod services;
pub mod sessions;
pub mod store;
mod sync;
#[cfg(feature = "testing")]
pub mod testing;
mod text;
mod token;
#[cfg(feature = "web")]
pub mod web;

pub use async_trait::async_trait;

pub use account::{Identifier, IdentifierKind, PasswordHash, User, UserId};
pub use clock::{Clock, Timestamp};
pub use config::{Config, ConfigError};
pub use context::Context;
pub use courier::Courier;
pub use error::{
    BoxError, Error, InvalidIdentifier, InvalidToken, RateLimited, TokenFault, Unavailable,
};
pub use flows::{
    Builder, CodeSent, NewPassword, Outcome, PasswordFlows, ResetLink, ResetRequest, ResetTarget,
    Step,
};
pub use secret::Secret;
pub use token::Key;
