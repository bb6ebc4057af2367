//! One seeded run: a scheduler that moves calls forward one checkpoint at a time.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use futures_executor::block_on;
use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;
use password_flows::notify::MessageKind;
use password_flows::store::MemoryStore;
use password_flows::{Clock, Error, Timestamp, TokenFault, User};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::ledger::{Ledger, USERS};
use crate::support::*;

const CAPACITY: usize = 100;
const DAILY_GUESSES: u32 = 4;
/// No live process stalls for longer than this: it is taken to have died.
const LONGEST_STALL: Duration = Duration::from_secs(300);

#[derive(Debug, Clone, Copy, PartialEq)]
enum Kind {
    Request,
    Guess,
    Look,
    Link,
    Code,
    Change,
    Set,
    PhoneStart,
    PhoneFinish,
    SignIn,
    Drain,
}

struct Call {
    kind: Kind,
    future: LocalBoxFuture<'static, Result<(), Error>>,
    began: Timestamp,
    identifier: String,
    password: String,
    secret: Option<usize>,
    may_write: bool,
    wrote: bool,
}

pub struct Run {
    random: StdRng,
    site: Site,
    /// The process that takes new calls. Older ones finish theirs.
    process: Rc<World>,
    keys: u8,
    calls: Vec<Call>,
    ledger: Ledger,
    compared: BTreeMap<String, u32>,
    serial: usize,
    events: Vec<String>,
}

fn start_process(site: &Site, keys: u8) -> Rc<World> {
    let config = config(|config| {
        (config.code.digits, config.code.max_attempts, config.code.daily_guesses) =
            (10, 2, DAILY_GUESSES);
        config.limits.cooldown = Duration::from_secs(5);
        config.limits.backoff.base = Duration::from_secs(5);
        config.policy.history = 2;
    });
    let builder = (1..keys)
        .rev()
        .fold(site.builder(key(keys)), |builder, old| builder.verifying_key(key(old)));
    Rc::new(block_on(site.start(builder.config(config))))
}

impl Run {
    pub fn new(seed: u64) -> Self {
        let site = Site {
            store: MemoryStore::with_capacity(CAPACITY),
            shared_outbox: true,
            ..Site::new()
        };
        let process = start_process(&site, 1);
        let mut ledger = Ledger::default();
        for id in ["pat", "sam"] {
            site.users.insert(
                User::new(id, None).with_email(format!("{id}@example.com"), true).with_guest(true),
            );
        }
        ledger.passwords.insert("ann", OLD.to_owned());
        site.probe.yield_at_every_call();
        let random = StdRng::seed_from_u64(seed);
        Self {
            random,
            site,
            process,
            keys: 1,
            calls: Vec::new(),
            ledger,
            compared: BTreeMap::new(),
            serial: 0,
            events: Vec::new(),
        }
    }

    /// Plays the run out, and returns what it reached.
    pub fn play(mut self, turns: usize) -> Vec<String> {
        for _ in 0..turns {
            for user in USERS.map(|id| self.site.user(id)) {
                let addresses = [user.email(), user.phone()].into_iter().flatten();
                self.ledger
                    .addresses
                    .extend(addresses.map(|to| (user.id().to_string(), to.to_owned())));
            }
            match self.random.random_range(0..100) {
                0..8 => self.disturb(),
                8..25 if self.calls.len() < 6 => self.begin(),
                _ if self.calls.is_empty() => self.begin(),
                _ => {
                    let index = self.random.random_range(0..self.calls.len());
                    // Sometimes a burst, so that calls both interleave finely and get done.
                    for _ in 0..*[1, 1, 3, 12].choose(&mut self.random).unwrap() {
                        if self.step(index) {
                            break;
                        }
                    }
                }
            }
            let usage = self.site.store.usage();
            assert!(usage.links.max(usage.codes) <= CAPACITY && usage.jobs <= CAPACITY / 5, "G11");
        }
        self.settle();
        self.events
    }

    fn disturb(&mut self) {
        let user = *USERS.choose(&mut self.random).unwrap();
        self.serial += 1;
        match self.random.random_range(0..100) {
            0..25 => self.site.probe.plan(self.random.random_range(0..30), Fault::Fail),
            25..45 => {
                // A caller hangs up, by choice just after its write.
                let at = self
                    .calls
                    .iter()
                    .position(|call| call.wrote)
                    .or(self.calls.len().checked_sub(1));
                let wrote = at.is_some_and(|at| self.calls.remove(at).wrote);
                self.events.extend(wrote.then(|| "dropped after writing".to_owned()));
            }
            45..85 => {
                let jump = Duration::from_secs(
                    *[1, 1, 2, 4, 6, 11, 31, 61, 700].choose(&mut self.random).unwrap(),
                );
                let then = self.site.clock.now() + jump;
                self.calls.retain(|call| then.since(call.began) < LONGEST_STALL);
                self.site.clock.set(then);
            }
            85..90 => self.site.update(user, |row| {
                row.with_email(format!("{user}{}@example.com", self.serial), true)
            }),
            90..94 => self.site.update(user, |row| row.with_active(self.random.random_bool(0.7))),
            94..98 => {
                if block_on(self.process.flows.revoke_resets(user)).is_ok() {
                    self.ledger.revoked(user);
                }
            }
            _ => {
                self.keys += 1;
                self.process = start_process(&self.site, self.keys);
                self.events.push("rotated".to_owned());
            }
        }
    }

    fn begin(&mut self) {
        use Kind::*;
        self.serial += 1;
        let (world, random) = (self.process.clone(), &mut self.random);
        let user = *USERS.choose(random).unwrap();
        let mut kind = *[
            Request, Request, Request, Drain, Drain, Drain, Guess, Look, Link, Link, Link, Change,
            Set, PhoneStart, SignIn,
        ]
        .choose(random)
        .unwrap();
        let mut identifier = match random.random_bool(0.8) {
            true => self.site.user(user).email().unwrap().to_owned(),
            false => NOBODY.to_owned(),
        };
        let (mut secret, mut text, mut owner) = (None, String::new(), user.to_owned());
        if matches!(kind, Look | Link) {
            let Some(newest) = self.ledger.sent.len().checked_sub(1) else { return };
            let index = newest.saturating_sub(*[0, 0, 0, 1, 2, 5].choose(random).unwrap());
            let message = &self.ledger.sent[index].message;
            (secret, text, owner, identifier) = (
                Some(index),
                secret_of(message),
                message.user_id().to_string(),
                message.to().to_owned(),
            );
            kind = match (kind, message.kind()) {
                (Link, MessageKind::ResetCode) => Code,
                (Link, MessageKind::PhoneVerification) => PhoneFinish,
                _ => kind,
            };
        }
        let weak = random.random_bool(0.15);
        let password = if weak { "zq-7".to_owned() } else { format!("{NEW}-{}", self.serial) };
        let current = self.ledger.passwords.get(user).cloned().unwrap_or_default();
        let (use_code, number) =
            (random.random_bool(0.5), format!("+4670174062{}", random.random_range(0..2)));
        let dead = secret.is_some_and(|index| self.ledger.is_dead(index, &self.site));
        let may_write = matches!(kind, Link | Code | Change | Set | PhoneFinish) && !weak && !dead;

        let (typed, new) = (identifier.clone(), password.clone());
        let future = async move {
            let (flows, ctx) = (&world.flows, &ctx());
            match kind {
                Request if use_code => flows.request_reset(by_code(&typed), ctx).await,
                Request => flows.request_reset(&typed, ctx).await,
                Guess => {
                    flows.reset_password_by_code(&typed, "0000000000", &new, ctx).await.map(drop)
                }
                Look if text.len() == 10 => flows.check_code(&typed, &text, ctx).await.map(drop),
                Look => flows.check_link(&text, ctx).await.map(drop),
                Link => flows.reset_password(&text, &new, ctx).await.map(drop),
                Code => flows.reset_password_by_code(&typed, &text, &new, ctx).await.map(drop),
                Change => flows.change_password(user, &current, &new, ctx).await.map(drop),
                Set => flows.set_password(user, &new, ctx).await.map(drop),
                PhoneStart => flows.start_set_with_phone(user, &number, &new, ctx).await.map(drop),
                PhoneFinish => {
                    flows.finish_set_with_phone(owner, &typed, &text, &new, ctx).await.map(drop)
                }
                SignIn => flows.verify_password(&typed, &current).await.map(drop),
                Drain => world.courier.drain().await.map(drop),
            }
        };
        let began = self.site.clock.now();
        self.calls.push(Call {
            kind,
            future: future.boxed_local(),
            began,
            identifier,
            password,
            secret,
            may_write,
            wrote: false,
        });
    }

    /// Moves one call to its next checkpoint, checks what it did, and says whether it ended.
    fn step(&mut self, index: usize) -> bool {
        let (site, call) = (&self.site, &mut self.calls[index]);
        let (before, checkpoint) = (USERS.map(|user| site.hash(user)), site.probe.checkpoints());
        site.probe.take_calls();
        // Only hashing waits without reaching a checkpoint.
        let reply = loop {
            match call.future.as_mut().now_or_never() {
                None if site.probe.checkpoints() == checkpoint => std::thread::yield_now(),
                reply => break reply,
            }
        };
        let asked_for_users =
            site.probe.take_calls().iter().any(|name| name.starts_with("find_by"));
        assert!(!(asked_for_users && matches!(call.kind, Kind::Request | Kind::Guess)), "G1, G2");
        self.ledger.read_mail(site);
        for (user, _) in
            USERS.into_iter().zip(before).filter(|(user, hash)| site.hash(user) != *hash)
        {
            assert!(call.may_write && !call.wrote, "G4, G5: {:?} wrote", call.kind);
            call.wrote = true;
            self.ledger.wrote(user, &call.password, call.secret, site);
            self.events.push(format!("{:?} wrote", call.kind));
        }

        let Some(reply) = reply else { return false };
        let call = self.calls.remove(index);
        if matches!(&reply, Err(Error::InvalidToken(why)) if why.fault() == TokenFault::WrongCode)
            && call.identifier.contains('@')
        {
            let compared = self.compared.entry(call.identifier).or_default();
            *compared += 1;
            assert!(*compared <= DAILY_GUESSES * u32::from(self.keys), "G6");
        }
        let code = code_of(reply);
        match call.kind {
            Kind::Request => assert!(
                ["ok", "rate_limited", "unavailable", "overloaded"].contains(&code),
                "G1: {code}"
            ),
            Kind::Look | Kind::PhoneStart | Kind::SignIn | Kind::Drain => {}
            // Unavailable is the one answer that leaves open whether the write landed.
            _ => assert!(
                (code == "ok") == call.wrote || code == "unavailable",
                "G3: {:?} {code}",
                call.kind
            ),
        }
        self.events.push(format!("{:?} {code}", call.kind));
        true
    }

    fn settle(&mut self) {
        self.calls.clear();
        self.site.probe.heal();
        for seconds in [0, 30, 150, 600, 1800] {
            self.site.advance(seconds);
            block_on(self.process.courier.drain()).unwrap();
            self.ledger.read_mail(&self.site);
        }
        self.ledger.check_settled(&self.site);

        // Whatever happened, the last password written holds, and the owner can get back in (G12).
        let world = &self.process;
        for (id, password) in &self.ledger.passwords {
            self.site.update(id, |user| user.with_active(true));
            let email = self.site.user(id).email().unwrap().to_owned();
            block_on(async {
                assert!(world.signs_in(&email, password).await);
                let token = world.link(&email).await;
                world.flows.reset_password(&token, OTHER, &ctx()).await.expect("G12");
                world.messages().await;
            });
        }
    }
}
