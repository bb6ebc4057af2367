//! Earlier hashes in SQL. Users and hashes are found by digest, which no collation confuses.

use async_trait::async_trait;
use sha2::{Digest as _, Sha256};

use super::statement::params;
use super::{SqlDatabase, SqlStore};
use crate::account::{PasswordHash, UserId};
use crate::error::BoxError;
use crate::store::{Digest, PasswordHistory};

const HISTORY: &str = "password_flows_history";
const NEWEST: &str = "WHERE owner = $owner ORDER BY entry DESC";

#[async_trait]
impl<DB: SqlDatabase> PasswordHistory for SqlStore<DB> {
    async fn record(&self, user: &UserId, hash: &PasswordHash, keep: u32) -> Result<(), BoxError> {
        let db = self.db().await?;
        let (owner, hash) = (Digest::of_owner(user), hash.expose().as_bytes());
        let fingerprint = Sha256::digest(hash);
        let mut params =
            params!(owner = &owner, fingerprint = &fingerprint[..], hash = hash, keep = keep);
        let insert = format!(
            "INSERT INTO {HISTORY} (owner, fingerprint, hash) VALUES ($owner, $fingerprint, $hash) {}",
            db.dialect.unless_present("owner")
        );
        db.run(&insert, &params).await?;

        let first_dropped = format!("SELECT entry FROM {HISTORY} {NEWEST} LIMIT 1 OFFSET $keep");
        if let Some(row) = db.row(&first_dropped, &params).await? {
            params.set("dropped", row.int(0)?);
            let trim = format!("DELETE FROM {HISTORY} WHERE owner = $owner AND entry <= $dropped");
            db.run(&trim, &params).await?;
        }
        Ok(())
    }

    async fn recent(&self, user: &UserId, limit: u32) -> Result<Vec<PasswordHash>, BoxError> {
        let owner = Digest::of_owner(user);
        let recent = format!("SELECT hash FROM {HISTORY} {NEWEST} LIMIT $limit");
        let rows =
            self.db().await?.run(&recent, &params!(owner = &owner, limit = limit)).await?.rows;
        rows.iter().map(|row| Ok(PasswordHash::new(str::from_utf8(&row.bytes(0)?)?))).collect()
    }

    async fn forget(&self, user: &UserId) -> Result<(), BoxError> {
        let owner = Digest::of_owner(user);
        let forget = format!("DELETE FROM {HISTORY} WHERE owner = $owner");
        self.db().await?.run(&forget, &params!(owner = &owner)).await.map(drop)
    }
}
