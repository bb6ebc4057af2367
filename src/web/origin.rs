//! Telling a post from another site, by the headers that browsers set and pages cannot.

use http::header::{HOST, ORIGIN};
use http::request::Parts;
use url::Url;

use crate::config::ConfigError;

/// The other origins that may post here.
pub(super) struct Origins(Vec<String>);

impl Origins {
    pub fn new(origins: &[String]) -> Result<Self, ConfigError> {
        let origins = origins.iter().map(|text| {
            read_origin(text).ok_or_else(|| {
                let fix = format!("write {text:?} as scheme://host[:port], with no path or `*`");
                ConfigError::new("trusted_origin", fix)
            })
        });
        origins.collect::<Result<_, _>>().map(Self)
    }

    pub fn admit(&self, head: &Parts) -> bool {
        let origin = head.headers.get(ORIGIN);
        let is_own = match head.headers.get("sec-fetch-site") {
            // Not `same-site`: a sibling subdomain may be someone else's.
            Some(site) => site == "same-origin" || site == "none",
            // With neither header it is no browser, and has nobody's cookies.
            None => origin.is_none_or(|origin| origin.to_str().is_ok_and(|o| is_host(o, head))),
        };
        is_own || origin.is_some_and(|origin| self.0.iter().any(|trusted| trusted == origin))
    }
}

/// The origin as a browser writes it. An app's own scheme, such as `capacitor:`, is fine.
fn read_origin(text: &str) -> Option<String> {
    let url = Url::parse(text).ok()?;
    let port = url.port().map(|port| format!(":{port}")).unwrap_or_default();
    let origin = format!("{}://{}{port}", url.scheme(), url.host_str()?);
    (url.as_str().trim_end_matches('/') == origin && !origin.contains('*')).then_some(origin)
}

fn is_host(origin: &str, head: &Parts) -> bool {
    let header = head.headers.get(HOST).and_then(|host| host.to_str().ok());
    // HTTP/2 has no `Host` header.
    let host = header.or_else(|| head.uri.authority().map(|authority| authority.as_str()));
    origin.split_once("://").zip(host).is_some_and(|((_, from), to)| from.eq_ignore_ascii_case(to))
}
