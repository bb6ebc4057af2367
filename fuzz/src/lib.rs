//! What the fuzz targets share: flows over memory, with one user and a clock that stands still.

use std::time::Duration;

use futures_executor::block_on;
use password_flows::config::{Limit, ResetMethod};
use password_flows::notify::Message;
use password_flows::sessions::NoSessions;
use password_flows::store::MemoryStore;
use password_flows::testing::{FakeClock, MemoryUsers, RecordingNotifier};
use password_flows::{Builder, Config, Context, Courier, Key, PasswordFlows, ResetRequest, User};

pub const ANN: &str = "ann@example.com";

pub struct Site {
    pub flows: PasswordFlows,
    pub courier: Courier,
    pub users: MemoryUsers,
    pub inbox: RecordingNotifier,
}

impl Site {
    pub fn new(
        configure: impl FnOnce(&mut Config),
        finish: impl FnOnce(Builder) -> Builder,
    ) -> Self {
        let (users, inbox, mut config) =
            (MemoryUsers::new(), RecordingNotifier::new(), Config::default());
        users.insert(User::new("ann", None).with_email(ANN, true));
        config.limits.cooldown = Duration::ZERO;
        config.limits.backoff.base = Duration::ZERO;
        config.limits.wrong_passwords = Limit::Off;
        configure(&mut config);
        let builder = PasswordFlows::builder(Key::generate())
            .config(config)
            .clock(FakeClock::new())
            .users(users.clone())
            .phone_enrollment(users.clone())
            .store(MemoryStore::new())
            .notifier(inbox.clone())
            .sessions(NoSessions)
            .reset_link("https://example.com/reset")
            .danger_cheap_hashing();
        let (flows, courier) = finish(builder).build().expect("valid settings");
        Self { flows, courier, users, inbox }
    }

    pub fn plain() -> Self {
        Self::new(|_| {}, |builder| builder)
    }

    /// What Ann is sent when she asks for a reset.
    pub fn send(&self, method: ResetMethod) -> Message {
        block_on(async {
            let request = ResetRequest::new(ANN).with_method(method);
            self.flows.request_reset(request, &Context::new()).await.expect("a request");
            self.courier.drain().await.expect("a delivery");
            self.inbox.next().await
        })
    }
}
