//! A host application: hooks, sessions, a mailer and a captcha that remember what they were told.

use std::sync::{Arc, Mutex, MutexGuard};

use password_flows::audit::AuditEvent;
use password_flows::captcha::Captcha;
use password_flows::hooks::*;
use password_flows::notify::{Channel, Message, Notifier, NotifyError};
use password_flows::sessions::*;
use password_flows::{BoxError, Context, User, async_trait};

use super::probe::Probe;

pub const SECOND_FACTOR: &str = "totp-424242";
pub const SOLVED: &str = "solved-captcha";

#[derive(Default)]
pub struct Seen {
    pub messages: Vec<Message>,
    pub audits: Vec<AuditEvent>,
    pub written: Vec<PasswordWritten>,
    pub ended: Vec<EndSessions>,
    pub granted: Vec<User>,

    pub forbidden: Option<Action>,
    pub veto: bool,
    pub wants_second_factor: bool,
    pub cannot_issue: bool,
    pub no_sms: bool,
    /// Its answer to each message, in place of taking it.
    pub refuse: Option<fn(&Message) -> Option<NotifyError>>,
}

#[derive(Clone)]
pub struct Host {
    seen: Arc<Mutex<Seen>>,
    probe: Probe,
}

impl Host {
    pub fn new(probe: Probe) -> Self {
        Self { seen: Arc::default(), probe }
    }

    pub fn seen(&self) -> MutexGuard<'_, Seen> {
        self.seen.lock().unwrap()
    }

    async fn call<T: 'static>(
        &self,
        name: &'static str,
        given: String,
        act: impl FnOnce(&mut Seen) -> T,
    ) -> Result<T, BoxError> {
        self.probe.around(name, given, async { Ok(act(&mut self.seen())) }).await
    }
}

#[async_trait]
impl Hooks for Host {
    async fn allow(&self, attempt: &Attempt<'_>) -> Result<bool, BoxError> {
        self.call("allow", format!("{attempt:?}"), |seen| seen.forbidden != Some(attempt.action))
            .await
    }

    async fn before_write(&self, write: &PendingWrite<'_>) -> Result<Verdict, BoxError> {
        let proved =
            write.context.second_factor().is_some_and(|proof| proof.expose() == SECOND_FACTOR);
        let verdict = |seen: &mut Seen| match () {
            () if seen.veto => Verdict::Forbid,
            () if seen.wants_second_factor && !proved => Verdict::RequireSecondFactor,
            () => Verdict::Allow,
        };
        self.call("before_write", format!("{write:?}"), verdict).await
    }

    async fn after_write(&self, event: &PasswordWritten) -> Result<(), BoxError> {
        self.call("after_write", format!("{event:?}"), |seen| seen.written.push(event.clone()))
            .await
    }

    async fn audit(&self, event: &AuditEvent) {
        let json = serde_json::to_string(event).unwrap();
        let _ = self.call("audit", json, |seen| seen.audits.push(event.clone())).await;
    }
}

#[async_trait]
impl Sessions for Host {
    async fn end(&self, sessions: &EndSessions) -> Result<(), BoxError> {
        self.call("end_sessions", format!("{sessions:?}"), |seen| seen.ended.push(sessions.clone()))
            .await
    }

    fn issuer(&self) -> Option<&dyn GrantIssuer> {
        (!self.seen().cannot_issue).then_some(self)
    }
}

#[async_trait]
impl GrantIssuer for Host {
    async fn issue(&self, user: &User, context: &Context) -> Result<Grant, BoxError> {
        self.call("issue", format!("{user:?} {context:?}"), |seen| seen.granted.push(user.clone()))
            .await?;
        Ok(Grant::new()
            .with_access_token("fresh-access")
            .with_refresh_token("fresh-refresh")
            .with_cookie("sid=fresh-cookie"))
    }
}

#[async_trait]
impl Notifier for Host {
    async fn send(&self, message: &Message) -> Result<(), NotifyError> {
        let refuse = self.seen().refuse;
        if let Some(error) = refuse.and_then(|refuse| refuse(message)) {
            return Err(error);
        }
        let sent =
            self.call("send", format!("{message:?}"), |seen| seen.messages.push(message.clone()));
        sent.await.map_err(NotifyError::temporary)
    }

    fn supports(&self, channel: Channel) -> bool {
        !(channel == Channel::Sms && self.seen().no_sms)
    }
}

#[async_trait]
impl Captcha for Host {
    async fn verify(&self, token: &str, context: &Context) -> Result<bool, BoxError> {
        self.call("captcha", format!("{context:?}"), |_| token == SOLVED).await
    }
}
