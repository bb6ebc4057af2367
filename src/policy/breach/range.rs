//! A reply of the range API.

use super::row::{self, HASH_DIGITS, PREFIX_DIGITS};

/// Padding rows have a count of 0 and are in no order. A sighting stands whatever the other rows
/// are like, but "never seen" takes a reply that is sound throughout.
pub(super) fn count_in(body: &[u8], suffix: &str) -> Result<u64, &'static str> {
    let (mut seen, mut sound, mut malformed) = (0, false, false);
    for line in body.split(|byte| *byte == b'\n').map(row::trim).filter(|line| !line.is_empty()) {
        match row::parse(line).filter(|(digits, _)| digits.len() == HASH_DIGITS - PREFIX_DIGITS) {
            Some((digits, count))
                if count > seen && digits.eq_ignore_ascii_case(suffix.as_bytes()) =>
            {
                seen = count;
            }
            Some(_) => sound = true,
            None => malformed = true,
        }
    }
    if seen == 0 && (malformed || !sound) {
        return Err("the service's reply is not a list of hashes and counts");
    }
    Ok(seen)
}
