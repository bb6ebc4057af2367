//! Earlier password hashes.

use async_trait::async_trait;

use crate::account::{PasswordHash, UserId};
use crate::error::BoxError;

/// Keeps each user's earlier hashes, for `policy.history`. Guard it as you guard the live ones.
#[async_trait]
pub trait PasswordHistory: Send + Sync + 'static {
    /// Adds a hash as the user's newest, unless it is on record already, and drops all but the
    /// newest `keep`. Racing callers record the same hash, and it must end up there once.
    ///
    /// ```sql
    /// INSERT INTO history (user_id, hash) VALUES ($1, $2) ON CONFLICT (user_id, hash) DO NOTHING;
    /// DELETE FROM history WHERE user_id = $1 AND serial NOT IN (
    ///     SELECT serial FROM history WHERE user_id = $1 ORDER BY serial DESC LIMIT $3)
    /// ```
    async fn record(&self, user: &UserId, hash: &PasswordHash, keep: u32) -> Result<(), BoxError>;

    /// Up to `limit` of the user's hashes, newest first.
    ///
    /// ```sql
    /// SELECT hash FROM history WHERE user_id = $1 ORDER BY serial DESC LIMIT $2
    /// ```
    async fn recent(&self, user: &UserId, limit: u32) -> Result<Vec<PasswordHash>, BoxError>;

    /// Removes all of the user's hashes. Call it when an account is deleted.
    ///
    /// ```sql
    /// DELETE FROM history WHERE user_id = $1
    /// ```
    async fn forget(&self, user: &UserId) -> Result<(), BoxError>;
}
