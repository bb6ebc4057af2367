//! The form in which passwords are compared with lists and names.

use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use crate::hashing::collect_secret;

/// Text without its case, its width or the space around it.
pub(super) fn fold(text: &str) -> Zeroizing<String> {
    // By way of upper case, so that ẞ, ß and SS meet, as do the two forms of sigma.
    let caseless = text.trim().nfkd().flat_map(char::to_lowercase).flat_map(char::to_uppercase);
    collect_secret(caseless.flat_map(char::to_lowercase).nfc())
}
