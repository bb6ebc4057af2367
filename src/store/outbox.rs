//! The courier's queue.

use async_trait::async_trait;

use crate::clock::Timestamp;
use crate::error::BoxError;
use crate::token::JobId;

/// A queue of leased jobs. A job stays until it is finished, so a courier that dies loses none.
#[async_trait]
pub trait Outbox: Send + Sync + 'static {
    /// Whether a courier in another process can take these jobs. If not, calls fail as
    /// `Unavailable` once this process's courier is dropped.
    fn is_shared(&self) -> bool;

    /// Adds a job with no attempts. An id that is queued already changes nothing.
    ///
    /// A bounded outbox keeps separate room for urgent jobs, and returns
    /// [`StoreFull`](super::StoreFull) past it.
    ///
    /// ```sql
    /// INSERT INTO jobs (id, urgent, due_at, attempts, payload) VALUES ($1, $2, $3, 0, $4)
    /// ON CONFLICT DO NOTHING
    /// ```
    async fn push(&self, job: Job) -> Result<(), BoxError>;

    /// Leases up to `limit` jobs that are due at `now`, choosing urgent ones first, then the longest
    /// due. Each gains an attempt and is next due at `until`, atomically: no two callers get one job.
    /// The result may be in any order.
    ///
    /// ```sql
    /// UPDATE jobs SET due_at = $until, attempts = attempts + 1 WHERE id IN (
    ///     SELECT id FROM jobs WHERE due_at <= $now ORDER BY urgent DESC, due_at
    ///     LIMIT $limit FOR UPDATE SKIP LOCKED)
    /// RETURNING id, attempts, payload
    /// ```
    async fn claim(
        &self,
        now: Timestamp,
        until: Timestamp,
        limit: u32,
    ) -> Result<Vec<Lease>, BoxError>;

    /// Sets the job's due time and payload, **only if** its attempts are still the lease's.
    /// Otherwise another courier has taken it over, and nothing changes.
    ///
    /// ```sql
    /// UPDATE jobs SET due_at = $due_at, payload = $payload WHERE id = $id AND attempts = $attempts
    /// ```
    async fn reschedule(&self, lease: Lease, due_at: Timestamp) -> Result<(), BoxError>;

    /// Removes the job, **only if** its attempts are still `attempts`.
    ///
    /// ```sql
    /// DELETE FROM jobs WHERE id = $1 AND attempts = $2
    /// ```
    async fn finish(&self, id: JobId, attempts: u32) -> Result<(), BoxError>;
}

/// A job to queue.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Job {
    /// Its id.
    pub id: JobId,
    /// Whether it follows up a password change. These go first.
    pub urgent: bool,
    /// When it may first be claimed.
    pub due_at: Timestamp,
    /// Opaque bytes to give back unchanged. They hold addresses and names, and no secret.
    pub payload: Vec<u8>,
}

/// A job that a courier holds.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lease {
    /// The job's id.
    pub id: JobId,
    /// How often it has been claimed, this time included.
    pub attempts: u32,
    /// The job's bytes.
    pub payload: Vec<u8>,
}

impl Lease {
    /// A job that was just claimed.
    pub fn new(id: JobId, attempts: u32, payload: Vec<u8>) -> Self {
        Self { id, attempts, payload }
    }
}
