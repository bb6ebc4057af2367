//! Counters in SQL.

use async_trait::async_trait;

use super::db::Change;
use super::driver::Row;
use super::statement::{Params, params};
use super::{SqlDatabase, SqlStore};
use crate::clock::Timestamp;
use crate::error::BoxError;
use crate::store::{Backoff, Counter, Digest, Tally, ThrottleStore};

const THROTTLES: &str = "password_flows_throttles";

const HIT: Change<'_> = Change {
    table: THROTTLES,
    or_insert: Some(("hits, ends_at", "1, $ends_at")),
    set: "hits = CASE WHEN t.ends_at > $now THEN t.hits + 1 ELSE 1 END,
          ends_at = CASE WHEN t.ends_at > $now THEN t.ends_at ELSE $ends_at END",
    only_if: "TRUE",
    returning: "hits, ends_at",
};

#[async_trait]
impl<DB: SqlDatabase> ThrottleStore for SqlStore<DB> {
    async fn hit(&self, counter: &Counter, now: Timestamp) -> Result<Tally, BoxError> {
        let params = params!(id = &counter.key, now = now, ends_at = now + counter.window);
        tally(&self.db().await?.change(HIT, &params).await?.ok_or("the hit was not counted")?)
    }

    async fn peek(&self, key: &Digest, now: Timestamp) -> Result<Option<Tally>, BoxError> {
        let open =
            format!("SELECT hits, ends_at FROM {THROTTLES} WHERE id = $id AND ends_at > $now");
        let row = self.db().await?.row(&open, &params!(id = key, now = now)).await?;
        row.as_ref().map(tally).transpose()
    }

    async fn refund(&self, key: &Digest, ends_at: Timestamp) -> Result<(), BoxError> {
        let refund = format!(
            "UPDATE {THROTTLES} SET hits = hits - 1 WHERE id = $id AND ends_at = $ends_at AND hits > 0"
        );
        self.db().await?.run(&refund, &params!(id = key, ends_at = ends_at)).await.map(drop)
    }

    async fn pace(&self, backoff: &Backoff, now: Timestamp) -> Result<bool, BoxError> {
        let db = self.db().await?;
        let doublings = db.dialect.shift_count(
            "CASE WHEN t.ends_at <= $now THEN 0 WHEN t.hits > 20 THEN 20 ELSE t.hits END",
        );
        // The bound is halved rather than the base doubled, which could overflow.
        let delay = format!(
            "CASE WHEN $base > ($max >> {doublings}) THEN $max ELSE $base << {doublings} END"
        );
        let pace = Change {
            or_insert: Some(("hits, ends_at, next_at", "1, $ends_at, $first_next_at")),
            set: &format!("next_at = $now + {delay}, {}", HIT.set),
            only_if: "t.ends_at <= $now OR t.next_at <= $now",
            ..HIT
        };
        let params = params!(
            id = &backoff.key,
            now = now,
            ends_at = now + backoff.window,
            first_next_at = now + backoff.delay(1),
            base = backoff.base,
            max = backoff.max,
        );
        Ok(db.change(pace, &params).await?.is_some())
    }

    async fn clear(&self, keys: &[Digest]) -> Result<(), BoxError> {
        if keys.is_empty() {
            return Ok(());
        }
        let mut params = Params::default();
        let ids: Vec<_> = keys.iter().map(|key| params.add(key)).collect();
        let clear = format!("DELETE FROM {THROTTLES} WHERE id IN ({})", ids.join(", "));
        self.db().await?.run(&clear, &params).await.map(drop)
    }

    async fn purge_throttles(&self, now: Timestamp) -> Result<bool, BoxError> {
        self.db().await?.purge(THROTTLES, &["ends_at"], now).await
    }
}

fn tally(row: &Row) -> Result<Tally, BoxError> {
    Ok(Tally::new(row.count(0)?, row.time(1)?))
}
