//! Links and codes in memory.

use async_trait::async_trait;

use super::MemoryStore;
use super::table::Row;
use crate::clock::Timestamp;
use crate::error::BoxError;
use crate::store::{
    CodeFiled, CodeGuess, CodeVerdict, Digest, StoredToken, TokenRecord, TokenStore,
};
use crate::sync::lock;

pub(super) struct Link {
    owner: Digest,
    sequence: i64,
    token: StoredToken,
}

impl Row for Box<Link> {
    fn pinned_until(&self) -> Option<Timestamp> {
        Some(self.token.expires_at)
    }

    fn owner(&self) -> Option<Digest> {
        Some(self.owner)
    }
}

pub(super) struct Code {
    owner: Digest,
    sequence: i64,
    token: StoredToken,
    secret: Digest,
    purge_at: Timestamp,
    attempts: u32,
    /// The misses in the latest window, and when it ends.
    budget: Option<(u32, Timestamp)>,
}

impl Code {
    fn open_budget(&self, now: Timestamp) -> Option<(u32, Timestamp)> {
        self.budget.filter(|(_, until)| *until > now)
    }

    fn state(&self, secret: &Digest, now: Timestamp) -> CodeFiled {
        let guesses = self.open_budget(now).map_or(0, |(guesses, _)| guesses);
        CodeFiled::new(self.secret == *secret && !self.token.ended, guesses)
    }
}

impl Row for Box<Code> {
    fn pinned_until(&self) -> Option<Timestamp> {
        self.budget.map(|(_, until)| until)
    }

    fn owner(&self) -> Option<Digest> {
        Some(self.owner)
    }
}

fn fresh(record: &TokenRecord) -> StoredToken {
    StoredToken::new(record.data.clone(), record.expires_at, false)
}

#[async_trait]
impl TokenStore for MemoryStore {
    async fn file_link(
        &self,
        link: &TokenRecord,
        max_live: u32,
        now: Timestamp,
    ) -> Result<bool, BoxError> {
        let mut links = lock(&self.0.links);
        if links.get_mut(&link.key).is_none() {
            let row = Link { owner: link.owner, sequence: link.sequence, token: fresh(link) };
            links.put(link.key, Box::new(row), now)?;
        }
        let mut live = Vec::new();
        links.for_each_of(&link.owner, |row| {
            if !row.token.ended && row.token.expires_at > now {
                live.push(row.sequence);
            }
        });
        live.sort_unstable();
        if let Some(&oldest_kept) = live.iter().rev().take(max_live as usize).next_back() {
            links.for_each_of(&link.owner, |row| row.token.ended |= row.sequence < oldest_kept);
        }
        Ok(links.get_mut(&link.key).is_some_and(|row| !row.token.ended))
    }

    async fn find_link(&self, key: &Digest) -> Result<Option<StoredToken>, BoxError> {
        Ok(lock(&self.0.links).get_mut(key).map(|row| row.token.clone()))
    }

    async fn file_code(
        &self,
        code: &TokenRecord,
        secret: &Digest,
        now: Timestamp,
    ) -> Result<CodeFiled, BoxError> {
        let mut codes = lock(&self.0.codes);
        let budget = match codes.get_mut(&code.key) {
            Some(row) if row.sequence >= code.sequence => return Ok(row.state(secret, now)),
            row => row.and_then(|row| row.budget),
        };
        let row = Code {
            owner: code.owner,
            sequence: code.sequence,
            token: fresh(code),
            secret: *secret,
            purge_at: code.purge_at,
            attempts: 0,
            budget,
        };
        let state = row.state(secret, now);
        codes.put(code.key, Box::new(row), now)?;
        Ok(state)
    }

    async fn try_code(&self, guess: &CodeGuess) -> Result<CodeVerdict, BoxError> {
        let mut codes = lock(&self.0.codes);
        let Some(row) = codes.get_mut(&guess.key) else {
            return Ok(CodeVerdict::Unknown);
        };
        let (guesses, until) = row.open_budget(guess.now).unwrap_or((0, guess.new_window_ends));
        if row.token.expires_at <= guess.now
            || row.attempts >= guess.max_attempts
            || guesses >= guess.max_guesses
        {
            return Ok(CodeVerdict::Spent);
        }
        if row.secret.matches(guess.secret.as_bytes()) {
            return Ok(CodeVerdict::Match(row.token.clone()));
        }
        row.attempts += 1;
        row.budget = Some((guesses + 1, until));
        Ok(CodeVerdict::Wrong)
    }

    async fn end_all(&self, owner: &Digest, before: i64) -> Result<(), BoxError> {
        lock(&self.0.links).for_each_of(owner, |row| row.token.ended |= row.sequence < before);
        lock(&self.0.codes).for_each_of(owner, |row| row.token.ended |= row.sequence < before);
        Ok(())
    }

    async fn purge_tokens(&self, now: Timestamp) -> Result<bool, BoxError> {
        lock(&self.0.links).retain(|row| row.token.expires_at > now);
        lock(&self.0.codes).retain(|row| row.purge_at > now || row.open_budget(now).is_some());
        Ok(false)
    }
}
