//! Numeric codes.

use super::id::{Digest, JobId};
use super::key::{Key, Purpose};
use super::{letters_and_digits, malformed};
use crate::account::{Identifier, UserId};
use crate::error::Error;
use crate::secret::Secret;

/// A string of decimal digits, leading zeros included.
pub(crate) struct Code(Secret);

impl Code {
    /// The same job always derives the same code, so no job has to hold one (G7).
    pub(crate) fn derive(key: &Key, job: JobId, user: &UserId, digits: u8) -> Self {
        let secret = key.digest(Purpose::CodeSecret, &[job.as_bytes(), user.as_str().as_bytes()]);
        // The remainder of 256 bits has no bias that could be measured.
        let modulus = 10_u64.pow(digits.into());
        let number =
            secret.as_bytes().iter().fold(0, |n, byte| (n * 256 + u64::from(*byte)) % modulus);
        Self(Secret::new(format!("{number:0width$}", width = digits.into())))
    }

    /// Reads a typed code. What cannot be one is refused here, and so costs no attempt.
    pub(crate) fn parse(typed: &str, length: u8) -> Result<Self, Error> {
        let digits = letters_and_digits(typed)?;
        if digits.len() != usize::from(length) || !digits.iter().all(u8::is_ascii_digit) {
            return Err(malformed());
        }
        Ok(Self(Secret::new(digits.iter().copied().map(char::from).collect::<String>())))
    }

    /// Where a code is filed: under the identifier typed for a reset, and under the user and the
    /// number for a phone verification.
    pub(crate) fn slot(key: &Key, identifier: &Identifier, enrolling: Option<&UserId>) -> Digest {
        let (kind, text) = (identifier.kind().name().as_bytes(), identifier.as_str().as_bytes());
        match enrolling {
            None => key.digest(Purpose::CodeSlot, &[kind, text]),
            Some(user) => key.digest(Purpose::CodeSlot, &[kind, text, user.as_str().as_bytes()]),
        }
    }

    pub(crate) fn digest(&self, key: &Key, slot: &Digest) -> Digest {
        key.digest(Purpose::CodeDigest, &[slot.as_bytes(), self.0.expose().as_bytes()])
    }

    pub(crate) fn to_secret(&self) -> Secret {
        self.0.clone()
    }
}
