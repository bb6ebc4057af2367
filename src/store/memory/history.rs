//! Earlier hashes in memory.

use async_trait::async_trait;

use super::MemoryStore;
use super::table::Row;
use crate::account::{PasswordHash, UserId};
use crate::clock::Timestamp;
use crate::error::BoxError;
use crate::store::{Digest, PasswordHistory};
use crate::sync::lock;

/// Newest first.
pub(super) struct Hashes(Vec<PasswordHash>);

impl Row for Hashes {}

#[async_trait]
impl PasswordHistory for MemoryStore {
    async fn record(&self, user: &UserId, hash: &PasswordHash, keep: u32) -> Result<(), BoxError> {
        let key = Digest::of_owner(user);
        let mut users = lock(&self.0.history);
        let mut hashes =
            users.get_mut(&key).map(|row| std::mem::take(&mut row.0)).unwrap_or_default();
        if !hashes.contains(hash) {
            hashes.insert(0, hash.clone());
        }
        hashes.truncate(keep as usize);
        // No row is pinned, so the time plays no part.
        Ok(users.put(key, Hashes(hashes), Timestamp::from_unix_millis(0))?)
    }

    async fn recent(&self, user: &UserId, limit: u32) -> Result<Vec<PasswordHash>, BoxError> {
        let mut users = lock(&self.0.history);
        let hashes = users.get_mut(&Digest::of_owner(user)).map_or(&[][..], |row| &row.0);
        Ok(hashes.iter().take(limit as usize).cloned().collect())
    }

    async fn forget(&self, user: &UserId) -> Result<(), BoxError> {
        if let Some(row) = lock(&self.0.history).get_mut(&Digest::of_owner(user)) {
            row.0.clear();
        }
        Ok(())
    }
}
