//! A custom `TokenStore`, checked by the conformance suite:
//! `cargo run --example custom_store`
//!
//! One lock makes each method atomic here. In a database, that is one statement or one script.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use password_flows::store::{CodeFiled, CodeGuess, CodeVerdict, Digest};
use password_flows::store::{StoredToken, TokenRecord, TokenStore};
use password_flows::testing::conformance::{self, Failure};
use password_flows::{BoxError, Timestamp, async_trait};

#[derive(Default)]
struct MyTokens(Mutex<Tables>);

#[derive(Default)]
struct Tables {
    links: HashMap<Digest, Token>,
    codes: HashMap<Digest, Code>,
    /// The misses under a key, and when their window ends. They outlast the code.
    budgets: HashMap<Digest, (u32, Timestamp)>,
}

struct Token {
    record: TokenRecord,
    ended: bool,
}

struct Code {
    token: Token,
    secret: Digest,
    misses: u32,
}

impl MyTokens {
    fn tables(&self) -> MutexGuard<'_, Tables> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Tables {
    fn open_budget(&self, key: &Digest, now: Timestamp) -> Option<(u32, Timestamp)> {
        self.budgets.get(key).copied().filter(|(_, ends_at)| *ends_at > now)
    }
}

impl Token {
    fn new(record: &TokenRecord) -> Self {
        Self { record: record.clone(), ended: false }
    }

    fn stored(&self) -> StoredToken {
        StoredToken::new(self.record.data.clone(), self.record.expires_at, self.ended)
    }
}

#[async_trait]
impl TokenStore for MyTokens {
    async fn file_link(
        &self,
        link: &TokenRecord,
        max_live: u32,
        now: Timestamp,
    ) -> Result<bool, BoxError> {
        let links = &mut self.tables().links;
        links.entry(link.key).or_insert_with(|| Token::new(link));

        let mut live: Vec<_> =
            links.values_mut().filter(|it| it.record.owner == link.owner).collect();
        live.retain(|it| !it.ended && it.record.expires_at > now);
        live.sort_by_key(|it| -it.record.sequence);
        let oldest_kept = live.iter().take(max_live as usize).map(|it| it.record.sequence).min();
        live.into_iter().for_each(|it| it.ended = Some(it.record.sequence) < oldest_kept);
        Ok(!links[&link.key].ended)
    }

    async fn find_link(&self, key: &Digest) -> Result<Option<StoredToken>, BoxError> {
        Ok(self.tables().links.get(key).map(Token::stored))
    }

    async fn file_code(
        &self,
        code: &TokenRecord,
        secret: &Digest,
        now: Timestamp,
    ) -> Result<CodeFiled, BoxError> {
        let mut tables = self.tables();
        if tables.codes.get(&code.key).is_none_or(|old| old.token.record.sequence < code.sequence) {
            let new = Code { token: Token::new(code), secret: *secret, misses: 0 };
            tables.codes.insert(code.key, new);
        }
        let held = &tables.codes[&code.key];
        let guesses = tables.open_budget(&code.key, now).map_or(0, |(guesses, _)| guesses);
        Ok(CodeFiled::new(held.secret == *secret && !held.token.ended, guesses))
    }

    async fn try_code(&self, guess: &CodeGuess) -> Result<CodeVerdict, BoxError> {
        let mut tables = self.tables();
        let budget = tables.open_budget(&guess.key, guess.now);
        let (guesses, ends_at) = budget.unwrap_or((0, guess.new_window_ends));
        let Some(code) = tables.codes.get_mut(&guess.key) else { return Ok(CodeVerdict::Unknown) };
        let used_up = code.misses >= guess.max_attempts || guesses >= guess.max_guesses;
        if used_up || code.token.record.expires_at <= guess.now {
            return Ok(CodeVerdict::Spent);
        }
        if code.secret == guess.secret {
            return Ok(CodeVerdict::Match(code.token.stored()));
        }
        code.misses += 1;
        tables.budgets.insert(guess.key, (guesses + 1, ends_at));
        Ok(CodeVerdict::Wrong)
    }

    async fn end_all(&self, owner: &Digest, before: i64) -> Result<(), BoxError> {
        let Tables { links, codes, .. } = &mut *self.tables();
        for token in links.values_mut().chain(codes.values_mut().map(|code| &mut code.token)) {
            token.ended |= token.record.owner == *owner && token.record.sequence < before;
        }
        Ok(())
    }

    async fn purge_tokens(&self, now: Timestamp) -> Result<bool, BoxError> {
        let Tables { links, codes, budgets } = &mut *self.tables();
        budgets.retain(|_, (_, ends_at)| *ends_at > now);
        links.retain(|_, link| link.record.purge_at > now);
        codes.retain(|key, code| code.token.record.purge_at > now || budgets.contains_key(key));
        Ok(false)
    }
}

#[tokio::main]
pub async fn main() -> Result<(), Failure> {
    conformance::check_token_store(&MyTokens::default()).await?;
    println!("MyTokens keeps every duty of a TokenStore.");
    Ok(())
}
