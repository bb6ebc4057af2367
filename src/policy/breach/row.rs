//! A row of Pwned Passwords: hex digits, a colon and a count.

use data_encoding::HEXUPPER;
use sha1::{Digest, Sha1};
use zeroize::Zeroizing;

pub(super) const HASH_DIGITS: usize = 40;
/// The hashes that share this many digits are one range.
pub(super) const PREFIX_DIGITS: usize = 5;

pub(super) fn sha1_hex(password: &str) -> Zeroizing<String> {
    Zeroizing::new(HEXUPPER.encode(&Sha1::digest(password)))
}

/// A line without its ending. Some downloads have a byte-order mark before every range.
pub(super) fn trim(line: &[u8]) -> &[u8] {
    line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line).trim_ascii()
}

/// The digits, in either case, and the count of a [trimmed](trim) line.
pub(super) fn parse(line: &[u8]) -> Option<(&[u8], u64)> {
    let (digits, rest) = line.split_at(line.iter().position(|byte| !byte.is_ascii_hexdigit())?);
    // The service has been known to write 2,203.
    let mut figures = rest.strip_prefix(b":")?.iter().filter(|byte| **byte != b',').peekable();
    figures.peek()?;
    let count = figures.try_fold(0u64, |count, figure| {
        Some(count.saturating_mul(10).saturating_add(char::from(*figure).to_digit(10)?.into()))
    })?;
    Some((digits, count))
}
