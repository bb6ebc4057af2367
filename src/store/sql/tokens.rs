//! Links and codes in SQL.

use async_trait::async_trait;

use super::db::Change;
use super::driver::Row;
use super::statement::{Params, params};
use super::{SqlDatabase, SqlStore};
use crate::clock::Timestamp;
use crate::error::BoxError;
use crate::store::{
    CodeFiled, CodeGuess, CodeVerdict, Digest, StoredToken, TokenRecord, TokenStore,
};

const LINKS: &str = "password_flows_links";
const CODES: &str = "password_flows_codes";

/// A match writes too, by `checks`. Otherwise a database that cannot write, as on a full disk,
/// would still tell right from wrong while it counted nothing.
const TRY_CODE: Change<'_> = Change {
    table: CODES,
    or_insert: None,
    set: "checks = checks + 1,
          attempts = CASE WHEN secret = $secret THEN attempts ELSE attempts + 1 END,
          guesses = CASE WHEN secret = $secret THEN guesses
                         WHEN guesses_until > $now THEN guesses + 1 ELSE 1 END,
          guesses_until = CASE WHEN secret = $secret OR guesses_until > $now THEN guesses_until
                               ELSE $new_window_ends END",
    only_if: "expires_at > $now AND attempts < $max_attempts
              AND CASE WHEN guesses_until > $now THEN guesses ELSE 0 END < $max_guesses",
    returning: "data, expires_at, ended, secret",
};

#[async_trait]
impl<DB: SqlDatabase> TokenStore for SqlStore<DB> {
    async fn file_link(
        &self,
        link: &TokenRecord,
        max_live: u32,
        now: Timestamp,
    ) -> Result<bool, BoxError> {
        let db = self.db().await?;
        let mut params = record_params(link);
        params.set("now", now);
        params.set("newer", max_live.saturating_sub(1));
        let insert = format!(
            "INSERT INTO {LINKS} (id, owner, seq, expires_at, data)
             VALUES ($id, $owner, $seq, $expires_at, $data) {}",
            db.dialect.unless_present("id")
        );
        db.run(&insert, &params).await?;

        // No lock is needed: of calls that race, the last to insert sees all their links.
        let live = "owner = $owner AND NOT ended AND expires_at > $now";
        let oldest_kept =
            format!("SELECT seq FROM {LINKS} WHERE {live} ORDER BY seq DESC LIMIT 1 OFFSET $newer");
        if let Some(row) = db.row(&oldest_kept, &params).await? {
            params.set("kept", row.int(0)?);
            let end = format!("UPDATE {LINKS} SET ended = TRUE WHERE {live} AND seq < $kept");
            db.run(&end, &params).await?;
        }
        Ok(self.find_link(&link.key).await?.is_some_and(|stored| !stored.ended))
    }

    async fn find_link(&self, key: &Digest) -> Result<Option<StoredToken>, BoxError> {
        let find = format!("SELECT data, expires_at, ended FROM {LINKS} WHERE id = $id");
        self.db().await?.row(&find, &params!(id = key)).await?.as_ref().map(stored).transpose()
    }

    async fn file_code(
        &self,
        code: &TokenRecord,
        secret: &Digest,
        now: Timestamp,
    ) -> Result<CodeFiled, BoxError> {
        let db = self.db().await?;
        let mut params = record_params(code);
        params.set("secret", secret);
        let insert = format!(
            "INSERT INTO {CODES} (id, owner, seq, secret, expires_at, purge_at, data)
             VALUES ($id, $owner, $seq, $secret, $expires_at, $purge_at, $data) {}",
            db.dialect.unless_present("id")
        );
        let replace = format!(
            "UPDATE {CODES} SET owner = $owner, seq = $seq, secret = $secret, data = $data,
                 expires_at = $expires_at, purge_at = $purge_at, attempts = 0, ended = FALSE
             WHERE id = $id AND seq < $seq"
        );
        let read =
            format!("SELECT secret, ended, guesses, guesses_until FROM {CODES} WHERE id = $id");
        db.run(&insert, &params).await?;
        db.run(&replace, &params).await?;
        // A purge can take the old row between the two. The courier then tries again.
        let row = db.row(&read, &params).await?.ok_or("the code was purged as it was filed")?;
        let live = secret.matches(&row.bytes(0)?) && !row.flag(1)?;
        Ok(CodeFiled::new(live, if row.time(3)? > now { row.count(2)? } else { 0 }))
    }

    async fn try_code(&self, guess: &CodeGuess) -> Result<CodeVerdict, BoxError> {
        let db = self.db().await?;
        let params = params!(
            id = &guess.key,
            secret = &guess.secret,
            max_attempts = guess.max_attempts,
            max_guesses = guess.max_guesses,
            now = guess.now,
            new_window_ends = guess.new_window_ends,
        );
        Ok(match db.change(TRY_CODE, &params).await? {
            Some(row) if guess.secret.matches(&row.bytes(3)?) => CodeVerdict::Match(stored(&row)?),
            Some(_) => CodeVerdict::Wrong,
            None => {
                // A code that is not spent was filed only after the guess.
                let open = TRY_CODE.only_if;
                let spent = format!("SELECT 1 FROM {CODES} WHERE id = $id AND NOT ({open})");
                db.row(&spent, &params).await?.map_or(CodeVerdict::Unknown, |_| CodeVerdict::Spent)
            }
        })
    }

    async fn end_all(&self, owner: &Digest, before: i64) -> Result<(), BoxError> {
        for table in [LINKS, CODES] {
            let end = format!(
                "UPDATE {table} SET ended = TRUE
                 WHERE owner = $owner AND NOT ended AND seq < $before"
            );
            self.db().await?.run(&end, &params!(owner = owner, before = before)).await?;
        }
        Ok(())
    }

    async fn purge_tokens(&self, now: Timestamp) -> Result<bool, BoxError> {
        let db = self.db().await?;
        let links = db.purge(LINKS, &["expires_at"], now).await?;
        Ok(db.purge(CODES, &["purge_at", "guesses_until"], now).await? || links)
    }
}

fn record_params(record: &TokenRecord) -> Params<'_> {
    params!(
        id = &record.key,
        owner = &record.owner,
        seq = record.sequence,
        expires_at = record.expires_at,
        purge_at = record.purge_at,
        data = record.data.as_slice(),
    )
}

fn stored(row: &Row) -> Result<StoredToken, BoxError> {
    Ok(StoredToken::new(row.bytes(0)?, row.time(1)?, row.flag(2)?))
}
