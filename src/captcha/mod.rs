//! The captcha that guards reset requests.
//!
//! `Turnstile`, `HCaptcha` and `Recaptcha` come with the features of their names, and need a Tokio
//! runtime. They are tested against stand-ins, and have not been run against the live services.

#[cfg(feature = "hcaptcha")]
mod hcaptcha;
#[cfg(feature = "recaptcha")]
mod recaptcha;
#[cfg(any(feature = "turnstile", feature = "hcaptcha", feature = "recaptcha"))]
mod siteverify;
#[cfg(feature = "turnstile")]
mod turnstile;
mod widget;

use async_trait::async_trait;

use crate::context::Context;
use crate::error::BoxError;

#[cfg(feature = "hcaptcha")]
pub use hcaptcha::HCaptcha;
#[cfg(feature = "recaptcha")]
pub use recaptcha::Recaptcha;
#[cfg(feature = "turnstile")]
pub use turnstile::Turnstile;
pub use widget::Widget;

/// Checks the token that a captcha widget gave a visitor.
#[async_trait]
pub trait Captcha: Send + Sync + 'static {
    /// `Ok(false)` is the visitor's failure, and becomes `InvalidCaptcha`. An error is the host's or
    /// the service's, and becomes `Unavailable`. The token is never empty or over 16 KiB.
    async fn verify(&self, token: &str, context: &Context) -> Result<bool, BoxError>;

    /// The widget that the built-in pages show. With none, the host's own page gets the token.
    fn widget(&self) -> Option<Widget> {
        None
    }
}
