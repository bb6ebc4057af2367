//! A site with one user, Ann.

use std::sync::{Arc, Mutex};

use password_flows::audit::AuditEvent;
use password_flows::config::AfterChange;
use password_flows::hooks::Hooks;
use password_flows::sessions::NoSessions;
use password_flows::store::MemoryStore;
use password_flows::testing::{FakeClock, MemoryUsers, RecordingNotifier};
use password_flows::{
    Builder, Config, ConfigError, Context, Courier, Error, Key, Outcome, PasswordFlows, User,
    async_trait,
};
use rand::RngExt;
use rand::rngs::StdRng;

pub const EMAIL: &str = "ann@example.com";
pub const GOOD: &str = "tulip-harbor-9-moss";
pub const OTHER: &str = "velvet-canyon-4-drum";

pub struct Site {
    pub flows: PasswordFlows,
    pub clock: FakeClock,
    pub events: Events,
    users: MemoryUsers,
    courier: Courier,
    inbox: RecordingNotifier,
}

#[derive(Clone, Default)]
pub struct Events(pub Arc<Mutex<Vec<AuditEvent>>>);

#[async_trait]
impl Hooks for Events {
    async fn audit(&self, event: &AuditEvent) {
        self.0.lock().unwrap().push(event.clone());
    }
}

impl Site {
    /// With cheap hashing.
    pub fn new(toml: &str) -> Self {
        Self::with(toml, |builder| builder)
    }

    /// With cheap hashing.
    pub fn with(toml: &str, wire: impl FnOnce(Builder) -> Builder) -> Self {
        Self::build(toml, |builder| wire(builder.danger_cheap_hashing())).unwrap()
    }

    pub fn build(toml: &str, wire: impl FnOnce(Builder) -> Builder) -> Result<Self, ConfigError> {
        let mut config: Config = toml::from_str(toml).unwrap();
        config.sessions.after_change = AfterChange::SignOut;
        let (users, inbox) = (MemoryUsers::new(), RecordingNotifier::new());
        let (clock, events) = (FakeClock::new(), Events::default());
        let builder = PasswordFlows::builder(Key::generate())
            .config(config)
            .users(users.clone())
            .store(MemoryStore::new())
            .notifier(inbox.clone())
            .sessions(NoSessions)
            .hooks(events.clone())
            .clock(clock.clone())
            .reset_link("https://accounts.bookworm.example/reset?token={token}");
        let (flows, courier) = wire(builder).build()?;
        users.insert(ann(None));
        Ok(Self { flows, clock, events, users, courier, inbox })
    }

    pub fn refusal(toml: &str) -> ConfigError {
        Self::build(toml, |builder| builder).err().expect(toml)
    }

    pub fn store(&self, hash: &str) -> &Self {
        self.users.insert(ann(Some(hash.to_owned())));
        self
    }

    pub fn stored(&self) -> String {
        self.users.get(1).unwrap().password_hash().unwrap().expose().to_owned()
    }

    pub async fn hash(&self, password: &str) -> Result<String, Error> {
        Ok(self.flows.hash_new_password(password, &ann(None)).await?.expose().to_owned())
    }

    /// The codes of the rules that a password fails.
    pub async fn judge(&self, password: &str) -> Vec<String> {
        codes(self.hash(password).await)
    }

    /// `ok`, or the error's code.
    pub async fn sign_in(&self, password: &str) -> &'static str {
        self.flows.verify_password(EMAIL, password).await.map_or_else(|e| e.code(), |_| "ok")
    }

    /// Why the stored hash cannot be read.
    pub async fn unreadable(&self) -> String {
        match self.flows.verify_password(EMAIL, GOOD).await {
            Err(Error::UnreadableHash(why)) => why.to_string(),
            other => panic!("{} gave {other:?}", self.stored()),
        }
    }

    pub async fn change(&self, current: &str, new: &str) -> Result<Outcome, Error> {
        self.flows.change_password(1, current, new, &Context::new()).await
    }

    pub async fn reset(&self, new: &str) -> Result<Outcome, Error> {
        self.clock.advance(std::time::Duration::from_secs(24 * 3600));
        self.flows.request_reset(EMAIL, &Context::new()).await.unwrap();
        self.courier.drain().await.unwrap();
        let token = self.inbox.take().iter().find_map(|mail| mail.token().cloned()).unwrap();
        self.flows.reset_password(token.expose(), new, &Context::new()).await
    }
}

fn ann(hash: Option<String>) -> User {
    User::new(1, hash).with_email(EMAIL, true).with_name("Ann Moss")
}

pub fn codes<T>(result: Result<T, Error>) -> Vec<String> {
    match result {
        Ok(_) => Vec::new(),
        Err(Error::WeakPassword(weak)) => {
            weak.reasons().iter().map(|reason| reason.code().to_owned()).collect()
        }
        Err(other) => panic!("{other:?}"),
    }
}

/// A stored hash with one piece cut, repeated or replaced.
pub fn mangle(hash: &str, rng: &mut StdRng) -> String {
    let from = rng.random_range(0..hash.len());
    let to = rng.random_range(from..=hash.len().min(from + 3));
    let junk = ["", "$", ":", ",", "=", "0", "-", "é", "\0", "4294967295", &hash[from..]];
    match junk.get(rng.random_range(0..=junk.len())) {
        Some(junk) => [&hash[..from], junk, &hash[to..]].concat(),
        None => hash[..from].to_owned(),
    }
}
