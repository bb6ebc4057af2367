//! The job queue in SQL.

use async_trait::async_trait;

use super::db::Db;
use super::dialect::Dialect;
use super::driver::Row;
use super::statement::{Params, params};
use super::{SqlDatabase, SqlStore};
use crate::clock::Timestamp;
use crate::error::BoxError;
use crate::store::{Job, Lease, Outbox};
use crate::token::JobId;

const JOBS: &str = "password_flows_jobs";
/// Naming the lanes lets the index skip the jobs that are not due.
const DUE: &str = "WHERE lane IN (0, 1) AND due_at <= $now ORDER BY lane, due_at LIMIT $limit";
const LEASE: &str = "SET due_at = $until, attempts = attempts + 1";

#[async_trait]
impl<DB: SqlDatabase> Outbox for SqlStore<DB> {
    fn is_shared(&self) -> bool {
        true
    }

    async fn push(&self, job: Job) -> Result<(), BoxError> {
        let db = self.db().await?;
        let push = format!(
            "INSERT INTO {JOBS} (id, lane, due_at, payload) VALUES ($id, $lane, $due_at, $payload) {}",
            db.dialect.unless_present("id")
        );
        let (lane, payload) = (i64::from(!job.urgent), job.payload.as_slice());
        let params = params!(id = &job.id, lane = lane, due_at = job.due_at, payload = payload);
        db.run(&push, &params).await.map(drop)
    }

    async fn claim(
        &self,
        now: Timestamp,
        until: Timestamp,
        limit: u32,
    ) -> Result<Vec<Lease>, BoxError> {
        let db = self.db().await?;
        let params = params!(now = now, until = until, limit = limit);
        if db.dialect == Dialect::MySql {
            return claim_in_steps(db, &params).await;
        }
        let due = db.dialect.among(&format!("SELECT id FROM {JOBS} {DUE}"));
        let claim = format!("UPDATE {JOBS} {LEASE} WHERE {due} RETURNING id, attempts, payload");
        Ok(leases(&db.run(&claim, &params).await?.rows)?)
    }

    async fn reschedule(&self, lease: Lease, due_at: Timestamp) -> Result<(), BoxError> {
        let reschedule = format!(
            "UPDATE {JOBS} SET due_at = $due_at, payload = $payload
             WHERE id = $id AND attempts = $attempts"
        );
        let Lease { id, attempts, payload } = &lease;
        let params =
            params!(id = id, attempts = *attempts, due_at = due_at, payload = payload.as_slice());
        self.db().await?.run(&reschedule, &params).await.map(drop)
    }

    async fn finish(&self, id: JobId, attempts: u32) -> Result<(), BoxError> {
        let finish = format!("DELETE FROM {JOBS} WHERE id = $id AND attempts = $attempts");
        self.db().await?.run(&finish, &params!(id = &id, attempts = attempts)).await.map(drop)
    }
}

/// For MySQL, which has no `RETURNING`.
async fn claim_in_steps(db: &Db, params: &Params<'_>) -> Result<Vec<Lease>, BoxError> {
    db.transaction(None, |mut tx| async move {
        // The index is named, since a scan and sort would lock every job that is due.
        let due = format!(
            "SELECT id, attempts + 1, payload FROM {JOBS} FORCE INDEX ({JOBS}_due) {DUE}
             FOR UPDATE SKIP LOCKED"
        );
        let leases = leases(&tx.run(&due, params).await?.rows)?;
        if !leases.is_empty() {
            let mut params = params.clone();
            let ids =
                leases.iter().map(|lease| params.add(&lease.id)).collect::<Vec<_>>().join(", ");
            let lease = format!("UPDATE {JOBS} FORCE INDEX (PRIMARY) {LEASE} WHERE id IN ({ids})");
            tx.run(&lease, &params).await?;
        }
        tx.commit().await?;
        Ok(leases)
    })
    .await
}

fn leases(rows: &[Row]) -> sqlx::Result<Vec<Lease>> {
    let lease = |row: &Row| {
        let id = JobId::try_from(row.bytes(0)?.as_slice());
        let id = id.map_err(|error| sqlx::Error::Decode(error.into()))?;
        Ok(Lease::new(id, row.count(1)?, row.bytes(2)?))
    };
    rows.iter().map(lease).collect()
}
