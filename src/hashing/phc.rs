//! The pieces that stored hashes are written in.

use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

/// Exactly `N` fields.
pub(super) fn fields<const N: usize>(text: &str, separator: char) -> Option<[&str; N]> {
    text.split(separator).collect::<Vec<_>>().try_into().ok()
}

/// The values of a list such as `m=8,t=1`, in the order of `names`. Libraries differ in the order
/// they write. A name that is unknown or repeated spoils the list.
pub(super) fn parameters<'t, const N: usize>(
    list: &'t str,
    names: [&str; N],
) -> Option<[Option<&'t str>; N]> {
    let mut values = [None; N];
    for pair in list.split(',') {
        let (name, value) = pair.split_once('=')?;
        let index = names.iter().position(|known| *known == name)?;
        if values[index].replace(value).is_some() {
            return None;
        }
    }
    Some(values)
}

pub(super) fn number<T: FromStr>(text: &str) -> Option<T> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok())?
}

/// Base64, padded or not. passlib writes `.` for `+`.
pub(super) fn base64(text: &str) -> Option<Vec<u8>> {
    STANDARD_NO_PAD.decode(text.trim_end_matches('=').replace('.', "+")).ok()
}
