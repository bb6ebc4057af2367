//! A password as it was typed.

use unicode_normalization::{UnicodeNormalization, is_nfc};
use zeroize::Zeroizing;

const MAX_BYTES: usize = 4096;

/// A password in NFC, never trimmed or cut, and wiped when dropped.
#[derive(Clone)]
pub(crate) struct Password {
    nfc: Zeroizing<String>,
    /// As typed, if that differs: another system may have hashed these bytes.
    raw: Option<Zeroizing<String>>,
}

impl Password {
    /// `None` if it is too large to work on.
    pub(crate) fn new(typed: &str) -> Option<Self> {
        if typed.len() > MAX_BYTES {
            return None;
        }
        let raw = Zeroizing::new(typed.to_owned());
        if is_nfc(typed) {
            return Some(Self { nfc: raw, raw: None });
        }
        // NFC at most triples the length. Growing would leave an unwiped copy behind.
        let mut nfc = Zeroizing::new(String::with_capacity(typed.len() * 3));
        nfc.extend(typed.nfc());
        Some(Self { nfc, raw: Some(raw) })
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.nfc
    }

    pub(super) fn raw(&self) -> Option<&str> {
        self.raw.as_ref().map(|raw| raw.as_str())
    }
}

impl PartialEq for Password {
    fn eq(&self, other: &Self) -> bool {
        subtle::ConstantTimeEq::ct_eq(self.nfc.as_bytes(), other.nfc.as_bytes()).into()
    }
}
