//! The one client set-up that every HTTP adapter shares: a time-out, no redirects, capped bodies.

use std::sync::Arc;
use std::time::Duration;

use reqwest::{Client, RequestBuilder, StatusCode};
use rustls_platform_verifier::BuilderVerifierExt;
use url::{Host, Url};
use zeroize::Zeroizing;

use crate::config::ConfigError;

const USER_AGENT: &str = concat!("password-flows/", env!("CARGO_PKG_VERSION"));

/// A client whose every call, body included, ends within `timeout`.
pub(crate) fn client(setting: &str, timeout: Duration) -> Result<Client, ConfigError> {
    let no_tls = |error: &dyn std::fmt::Display| {
        ConfigError::new(setting, format!("TLS cannot be set up: {error}"))
    };
    // Its own provider, so that nothing depends on which one the host has installed.
    let tls = rustls::ClientConfig::builder_with_provider(Arc::new(
        rustls::crypto::ring::default_provider(),
    ))
    .with_safe_default_protocol_versions()
    .and_then(BuilderVerifierExt::with_platform_verifier)
    .map_err(|error| no_tls(&error))?
    .with_no_client_auth();
    Client::builder()
        .tls_backend_preconfigured(tls)
        .redirect(reqwest::redirect::Policy::none())
        .timeout(timeout)
        .user_agent(USER_AGENT)
        .build()
        .map_err(|error| no_tls(&error))
}

/// Reads a service's base URL, and returns it with no slash at the end.
pub(crate) fn base_url(setting: &str, text: &str) -> Result<String, ConfigError> {
    let refuse = || {
        ConfigError::new(
            setting,
            "write an https URL with no query or login; http serves only for loopback",
        )
    };
    let url = Url::parse(text).map_err(|_| refuse())?;
    let loopback = match url.host().ok_or_else(refuse)? {
        Host::Domain(name) => name == "localhost",
        Host::Ipv4(ip) => ip.is_loopback(),
        Host::Ipv6(ip) => ip.is_loopback(),
    };
    let bare = url.query().is_none()
        && url.fragment().is_none()
        && url.username().is_empty()
        && url.password().is_none();
    if !bare || !(url.scheme() == "https" || url.scheme() == "http" && loopback) {
        return Err(refuse());
    }
    Ok(url.as_str().trim_end_matches('/').to_owned())
}

/// A reply of any status. It has no `Debug`, since a body may quote a secret.
pub(crate) struct Reply {
    pub status: StatusCode,
    /// `Retry-After`, if it is given in seconds.
    #[cfg(feature = "pwned-api")]
    pub retry_after: Option<Duration>,
    pub body: Zeroizing<Vec<u8>>,
}

/// A call that got no whole reply. It quotes neither the URL nor a body.
#[derive(Debug, thiserror::Error)]
pub(crate) enum HttpError {
    #[error("the service did not answer in time")]
    TimedOut,
    #[error("the service could not be reached")]
    Unreachable(#[source] reqwest::Error),
    #[error("the service's reply is over {0} bytes")]
    TooLarge(usize),
}

impl From<reqwest::Error> for HttpError {
    fn from(error: reqwest::Error) -> Self {
        if error.is_timeout() { Self::TimedOut } else { Self::Unreachable(error.without_url()) }
    }
}

pub(crate) async fn send(request: RequestBuilder, max_bytes: usize) -> Result<Reply, HttpError> {
    let mut response = request.send().await?;
    let mut body = Zeroizing::new(Vec::new());
    while let Some(chunk) = response.chunk().await? {
        if body.len() + chunk.len() > max_bytes {
            return Err(HttpError::TooLarge(max_bytes));
        }
        body.extend_from_slice(&chunk);
    }
    Ok(Reply {
        status: response.status(),
        #[cfg(feature = "pwned-api")]
        retry_after: response
            .headers()
            .get(reqwest::header::RETRY_AFTER)
            .and_then(|value| value.to_str().ok()?.parse().ok().map(Duration::from_secs)),
        body,
    })
}
