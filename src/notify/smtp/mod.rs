//! Sending mail by SMTP.

mod compose;
mod fault;
mod pool;
mod server;

use std::fmt;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use lettre::Address;
use lettre::address::Envelope;

use super::{Mail, MailSender, NotifyError};
use crate::clock::{SystemClock, timeout};
use crate::config::ConfigError;
use compose::Mailbox;
use pool::Pool;
use server::Server;

/// Copies stop here, short of the courier's limit, which would send the owner's notice again.
const COPIES_END_AFTER: Duration = Duration::from_secs(8);

/// Sends mail through an SMTP server, and keeps connections for reuse. It needs a Tokio runtime.
///
/// ```
/// use password_flows::notify::{Dispatcher, Smtp, Templates};
///
/// let smtp = Smtp::from_url("smtps://mail.example.com", "Example <no-reply@example.com>")?
///     .with_login("no-reply@example.com", "the password");
/// let notifier = Dispatcher::new(Templates::new()).with_mail(smtp);
/// # Ok::<(), password_flows::ConfigError>(())
/// ```
pub struct Smtp {
    server: Server,
    from: Mailbox,
    reply_to: Option<Mailbox>,
    pool: Pool,
}

impl Smtp {
    /// A sender for the server at `url`. Nothing connects until the first mail.
    ///
    /// | URL | Security | Default port |
    /// |---|---|---|
    /// | `smtps://host` | TLS from the first byte | 465 |
    /// | `smtp://host` | STARTTLS, or nothing is sent | 587 |
    /// | `smtp://localhost`, or a loopback address | none, unless `?tls=required` follows | 587 |
    ///
    /// A percent-encoded `user:password@` may come before the host. `from` is an address, or
    /// `Name <address>`.
    pub fn from_url(url: &str, from: &str) -> Result<Self, ConfigError> {
        let from = Mailbox::parse("smtp.from", from)?;
        let server = Server::from_url(url, from.address.domain())?;
        Ok(Self { server, from, reply_to: None, pool: Pool::default() })
    }

    /// Logs in with `AUTH PLAIN` or `AUTH LOGIN`, in place of any login in the URL.
    #[must_use]
    pub fn with_login(mut self, user: impl Into<String>, password: impl Into<String>) -> Self {
        self.server.set_login(user.into(), password.into());
        self
    }

    /// Where replies go: an address, or `Name <address>`.
    pub fn with_reply_to(mut self, mailbox: &str) -> Result<Self, ConfigError> {
        self.reply_to = Some(Mailbox::parse("smtp.reply_to", mailbox)?);
        Ok(self)
    }

    /// Trusts the certificate authorities in a PEM file, in place of the system's.
    pub fn with_root_certificates(mut self, pem: &[u8]) -> Result<Self, ConfigError> {
        self.server.trust(pem)?;
        Ok(self)
    }

    /// Uses no TLS, whatever the URL says. Anyone on the path can read the links and the login.
    #[must_use]
    pub fn danger_plain_text(mut self) -> Self {
        self.server.drop_tls();
        self
    }

    /// One transaction to one recipient. The connection is out of the pool meanwhile, so a failure
    /// or a dropped future closes it.
    async fn deliver(&self, to: Address, content: &[u8]) -> Result<(), NotifyError> {
        let envelope = Envelope::new(Some(self.from.address.clone()), vec![to])
            .map_err(NotifyError::permanent)?;
        let mut connection = match self.pool.take().await {
            Some(connection) => connection,
            None => self.server.connect().await?,
        };
        connection.send(&envelope, content).await.map_err(fault::during("sending"))?;
        self.pool.put(connection);
        Ok(())
    }

    /// Each in a transaction of its own: a server may refuse a whole mail over one recipient.
    async fn send_copies(&self, mail: &Mail, content: &[u8]) {
        let message = mail.message();
        for copy in message.cc().iter().chain(message.bcc()) {
            let sent = async { self.deliver(compose::recipient(copy)?, content).await };
            if let Err(error) = sent.await {
                tracing::warn!(job = %message.job_id(), %error, "a copy of a notice was not sent");
            }
        }
    }
}

#[async_trait]
impl MailSender for Smtp {
    async fn send_mail(&self, mail: &Mail) -> Result<(), NotifyError> {
        let started = Instant::now();
        let to = compose::recipient(mail.to())?;
        let content = compose::content(mail, &to, &self.from, self.reply_to.as_ref())?;
        let sent = self.deliver(to, &content).await;
        // After a temporary failure the copies wait for the retry, so that they go once.
        if !sent.as_ref().is_err_and(NotifyError::is_temporary) {
            let time_left = COPIES_END_AFTER.saturating_sub(started.elapsed());
            if timeout(&SystemClock, time_left, self.send_copies(mail, &content)).await.is_err() {
                tracing::warn!(job = %mail.message().job_id(), "a notice's copies ran out of time");
            }
        }
        sent
    }
}

impl fmt::Debug for Smtp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Smtp").field("server", &self.server).finish_non_exhaustive()
    }
}
