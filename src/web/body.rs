//! Reading a request's body within the limit, and telling its format.

use std::pin::Pin;

use bytes::{Buf, BufMut};
use http::HeaderMap;
use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE};
use http_body::Body;
use http_body_util::BodyExt;

pub(super) const MAX_BYTES: usize = 64 * 1024;

/// Why there is no body to parse.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Unread {
    TooLarge,
    Broken,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Format {
    Json,
    Form,
}

/// Stops at the first byte past the limit, or before any if the length is declared.
pub(super) async fn read<B: Body>(
    headers: &HeaderMap,
    mut body: Pin<&mut B>,
) -> Result<Vec<u8>, Unread> {
    let declared = headers.get(CONTENT_LENGTH).and_then(|value| value.to_str().ok()?.parse().ok());
    if declared.is_some_and(|length: u64| length > MAX_BYTES as u64) {
        return Err(Unread::TooLarge);
    }
    let mut bytes = Vec::new();
    while let Some(frame) = body.frame().await {
        let Ok(data) = frame.map_err(|_| Unread::Broken)?.into_data() else { continue };
        if data.remaining() > MAX_BYTES - bytes.len() {
            return Err(Unread::TooLarge);
        }
        bytes.put(data);
    }
    Ok(bytes)
}

/// Parameters are ignored: both formats are Unicode, whatever a `charset` claims.
pub(super) fn format(headers: &HeaderMap) -> Option<Format> {
    if headers.get(CONTENT_ENCODING).is_some_and(|coding| coding != "identity") {
        return None;
    }
    let media_type = headers.get(CONTENT_TYPE)?.to_str().ok()?.split(';').next()?.trim();
    [("application/json", Format::Json), ("application/x-www-form-urlencoded", Format::Form)]
        .into_iter()
        .find_map(|(name, format)| media_type.eq_ignore_ascii_case(name).then_some(format))
}
