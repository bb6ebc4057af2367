//! What all replies share.

use std::time::Duration;

use http::header::{CACHE_CONTROL, CONTENT_TYPE, SET_COOKIE, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderValue, Response, StatusCode};
use serde::Serialize;

use crate::sessions::Grant;

/// Every reply starts here, so that none may be cached.
pub(super) fn new(
    status: StatusCode,
    content_type: &'static str,
    body: String,
) -> Response<String> {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    let headers = response.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    headers.insert(CACHE_CONTROL, const { HeaderValue::from_static("no-store") });
    headers.insert(X_CONTENT_TYPE_OPTIONS, const { HeaderValue::from_static("nosniff") });
    response
}

pub(super) fn json(status: StatusCode, body: &impl Serialize) -> Response<String> {
    serialized(status, "application/json", body)
}

pub(super) fn serialized(
    status: StatusCode,
    content_type: &'static str,
    body: &impl Serialize,
) -> Response<String> {
    // Only a map whose keys are not text can fail, and no reply has one.
    new(status, content_type, serde_json::to_string(body).unwrap_or_default())
}

pub(super) fn with_cookies(mut reply: Response<String>, grant: Option<&Grant>) -> Response<String> {
    for cookie in grant.map(Grant::cookies).unwrap_or_default() {
        let Ok(mut value) = HeaderValue::from_bytes(cookie.expose().as_bytes()) else {
            tracing::warn!("a cookie of the grant is not a valid header value, and was left out");
            continue;
        };
        value.set_sensitive(true);
        reply.headers_mut().append(SET_COOKIE, value);
    }
    reply
}

pub(super) fn status(code: u16) -> StatusCode {
    StatusCode::from_u16(code).unwrap_or(StatusCode::SERVICE_UNAVAILABLE)
}

/// Rounded up, so that a client which waits this long is not early.
pub(super) fn seconds(wait: Duration) -> u64 {
    wait.as_secs() + u64::from(wait.subsec_nanos() > 0)
}
