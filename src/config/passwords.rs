//! The `[policy]` and `[hashing]` settings.

use serde::{Deserialize, Serialize};

/// `[policy]`
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PolicyConfig {
    /// The fewest characters, 8 or more. Default: 12.
    pub min_length: u32,
    /// The most characters, up to 1,024. Default: 256.
    pub max_length: u32,
    /// How many passwords before the current one are refused, up to 24. Default: 0.
    pub history: u32,
}

impl PolicyConfig {
    pub(crate) const MAX_HISTORY: u32 = 24;
}

impl Default for PolicyConfig {
    fn default() -> Self {
        Self { min_length: 12, max_length: 256, history: 0 }
    }
}

/// `[hashing]`: the cost of Argon2id. Anything cheaper than OWASP's minimum is refused.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct HashingConfig {
    /// Memory for one hash, in KiB. Default: 19,456.
    pub memory_kib: u32,
    /// Passes over that memory. Default: 2.
    pub iterations: u32,
    /// Lanes. Default: 1.
    pub parallelism: u32,
    /// How many calls may be hashing or waiting to; more are `Overloaded`. Default: 256.
    pub queue: u32,
    /// Let `verify_password` replace an outdated hash. That ends the user's live links and moves
    /// their session stamp. Default: true.
    pub upgrade: bool,
}

impl Default for HashingConfig {
    fn default() -> Self {
        Self { memory_kib: 19_456, iterations: 2, parallelism: 1, queue: 256, upgrade: true }
    }
}
