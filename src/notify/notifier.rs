//! The trait that delivers a message.

use async_trait::async_trait;

use super::message::{Channel, Message};
use crate::error::BoxError;

/// Delivers messages. The courier calls it, so its speed and its failures never reach a reply.
#[async_trait]
pub trait Notifier: Send + Sync + 'static {
    /// Delivers one message, within ten seconds.
    ///
    /// [`Message::subject`] and [`Message::text`] serve for every kind, those added later too.
    /// After a fault the same message may come again, with the same [`Message::id`] and secret.
    async fn send(&self, message: &Message) -> Result<(), NotifyError>;

    /// Whether it can send by this channel. Nothing is offered on one that it cannot.
    fn supports(&self, _channel: Channel) -> bool {
        true
    }
}

/// A failed delivery. Its text is logged and audited, so it must not quote the message.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct NotifyError {
    cause: BoxError,
    temporary: bool,
}

impl NotifyError {
    /// A failure that is worth another try, such as an outage.
    pub fn temporary(cause: impl Into<BoxError>) -> Self {
        Self { cause: cause.into(), temporary: true }
    }

    /// A failure that another try would meet again, such as a mailbox that does not exist.
    pub fn permanent(cause: impl Into<BoxError>) -> Self {
        Self { cause: cause.into(), temporary: false }
    }

    /// Whether the courier will try again.
    pub fn is_temporary(&self) -> bool {
        self.temporary
    }
}
