//! The captcha that guards reset requests.

mod widget;

use std::net::IpAddr;

use async_trait::async_trait;

use crate::error::BoxError;

pub use widget::Widget;

/// Checks the token that a captcha widget gave a visitor.
#[async_trait]
pub trait Captcha: Send + Sync + 'static {
    /// `Ok(false)` is the visitor's failure, and becomes `InvalidCaptcha`. An error is the host's or
    /// the service's, and becomes `Unavailable`. The token is never empty or over 16 KiB.
    async fn verify(&self, token: &str, ip: Option<IpAddr>) -> Result<bool, BoxError>;

    /// The widget that the built-in pages show. With none, the host's own page gets the token.
    fn widget(&self) -> Option<Widget> {
        None
    }
}
