//! What an observer knows of a run, and what the guarantees make of it.

use std::collections::{BTreeMap, BTreeSet};

use password_flows::notify::{Message, MessageKind};
use password_flows::{Clock, Timestamp};

use crate::support::*;

pub const USERS: [&str; 4] = ["ann", "oz", "pat", "sam"];

pub struct Sent {
    pub message: Message,
    /// The account's hash when it arrived.
    hash: Option<String>,
    revoked: bool,
}

#[derive(Default)]
pub struct Ledger {
    pub sent: Vec<Sent>,
    /// Each user's password, as the last write set it.
    pub passwords: BTreeMap<&'static str, String>,
    pub addresses: BTreeSet<(String, String)>,
    writes: Vec<(&'static str, Timestamp)>,
    spent: BTreeSet<String>,
    notices: BTreeSet<(String, String)>,
}

impl Ledger {
    pub fn read_mail(&mut self, site: &Site) {
        for message in std::mem::take(&mut site.host.seen().messages) {
            let user = message.user_id().to_string();
            if message.expires_at().is_none() {
                self.notices.insert((user, message.job_id().to_string()));
                continue;
            }
            let stored = self.addresses.contains(&(user.clone(), message.to().to_owned()));
            assert!(stored || message.kind() == MessageKind::PhoneVerification, "G10: {message:?}");
            self.sent.push(Sent { hash: site.hash(&user), revoked: false, message });
        }
    }

    pub fn revoked(&mut self, user: &str) {
        self.sent
            .iter_mut()
            .for_each(|sent| sent.revoked |= sent.message.user_id().as_str() == user);
    }

    /// Whether G4 says that this secret can never work again.
    pub fn is_dead(&self, index: usize, site: &Site) -> bool {
        let Sent { message, hash, revoked } = &self.sent[index];
        let user = site.user(message.user_id().as_str());
        let moved = message.kind() != MessageKind::PhoneVerification
            && ![user.email(), user.phone()].contains(&Some(message.to()));
        *revoked
            || moved
            || *hash != site.hash(user.id().as_str())
            || message.expires_at() <= Some(site.clock.now())
    }

    pub fn wrote(
        &mut self,
        user: &'static str,
        password: &str,
        secret: Option<usize>,
        site: &Site,
    ) {
        if let Some(Sent { message, .. }) = secret.map(|index| &self.sent[index]) {
            assert_eq!(message.user_id().as_str(), user);
            assert!(self.spent.insert(secret_of(message)), "G3: a secret wrote twice");
        }
        self.passwords.insert(user, password.to_owned());
        self.writes.push((user, site.clock.now()));
    }

    /// What must hold once every fault is over and the courier has caught up.
    pub fn check_settled(&self, site: &Site) {
        assert_eq!(site.store.usage().jobs, 0, "G9: a job is stuck");
        let seen = site.host.seen();
        for user in USERS {
            let writes = self.writes.iter().filter(|(who, _)| *who == user).count();
            let hooked: BTreeSet<_> = seen
                .written
                .iter()
                .filter(|event| event.user_id.as_str() == user)
                .map(|event| event.job_id)
                .collect();
            let told = self.notices.iter().filter(|(who, _)| who == user).count();
            assert!(hooked.len() >= writes && told >= writes, "G8: {user} had {writes} writes");
            assert!(
                writes > 0 || (hooked.is_empty() && told == 0),
                "G8: a follow-up with no write"
            );
        }
        for (user, at) in &self.writes {
            assert!(
                seen.ended.iter().any(|end| end.user_id.as_str() == *user && end.before >= *at),
                "G8: sessions live on"
            );
        }

        let given = site.probe.arguments();
        let jobs = |kind: &str| -> BTreeSet<&str> {
            let events = given
                .lines()
                .filter(|line| line.starts_with(&format!("audit({{\"kind\":\"{kind}\"")));
            events
                .filter_map(|line| line.split("\"job_id\":\"").nth(1))
                .map(|rest| &rest[..32])
                .collect()
        };
        assert!(jobs("password_reset_init").is_subset(&jobs("delivery")), "G9: a request vanished");

        let words: BTreeSet<&str> = given.split(|c: char| !c.is_ascii_alphanumeric()).collect();
        assert!(
            self.sent.iter().all(|sent| !words.contains(secret_of(&sent.message).as_str())),
            "G7"
        );
        assert!(!given.contains(NEW) && !given.contains("argon2"), "G7");
    }
}
