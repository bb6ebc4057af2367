//! Argon2id on a bounded pool of threads, and hashes that other systems made.

mod argon;
mod buffer;
mod format;
mod hasher;
#[cfg(feature = "imported-hashes")]
mod imported;
mod password;
mod pepper;
mod phc;
mod pool;
mod stored;

pub use self::format::HashFormat;
pub(crate) use self::hasher::{Hasher, Verified};
pub(crate) use self::password::{Password, collect_secret};
pub(crate) use self::pepper::Pepper;
#[cfg(any(feature = "zxcvbn", feature = "pwned-file"))]
pub(crate) use self::pool::Pool;
pub(crate) use self::stored::Reader;

/// The payload of [`Error::UnreadableHash`](crate::Error::UnreadableHash). It never quotes the hash.
#[derive(Debug, Clone, thiserror::Error)]
#[error("the stored password hash cannot be read: {0}")]
pub struct UnreadableHash(&'static str);

impl UnreadableHash {
    const DAMAGED: Self = Self("it is damaged; is the column long enough?");
    const TOO_SLOW: Self = Self("its cost is past the limit");
}
