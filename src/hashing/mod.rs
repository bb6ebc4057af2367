//! Argon2id, on a bounded pool of threads.

mod argon;
mod hasher;
mod password;
mod pool;

pub(crate) use hasher::{Hasher, Verified};
pub(crate) use password::Password;

/// The payload of [`Error::UnreadableHash`](crate::Error::UnreadableHash). It never quotes the hash.
#[derive(Debug, Clone, thiserror::Error)]
#[error("the stored password hash cannot be read: {0}")]
pub struct UnreadableHash(&'static str);
