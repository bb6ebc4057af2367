//! A secret that every hash depends on, and that the database does not hold.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::token::Key;

#[derive(Clone)]
pub(crate) struct Pepper {
    /// The `keyid` of a stored hash. It is derived, so it cannot end up on the wrong secret.
    pub(super) id: String,
    /// Argon2's secret input.
    pub(super) secret: Arc<Zeroizing<Vec<u8>>>,
}

impl Pepper {
    pub(crate) fn new(key: &Key) -> Self {
        let digest = Sha256::new_with_prefix("password-flows pepper id").chain_update(key.bytes());
        Self {
            id: STANDARD_NO_PAD.encode(&digest.finalize()[..6]),
            secret: Arc::new(Zeroizing::new(key.bytes().to_vec())),
        }
    }
}
