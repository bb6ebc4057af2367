//! A notifier for development.

use std::io::{Write, stderr};

use async_trait::async_trait;

use super::{Channel, Message, Notifier, NotifyError};
use crate::secret::Secret;

/// Prints each message to standard error instead of sending it.
///
/// As a [`Notifier`] it prints the plain English text. With the `templates` feature it is also a
/// mail sender and an SMS sender, and prints what the templates made.
#[derive(Debug, Clone)]
pub struct ConsoleNotifier(());

impl ConsoleNotifier {
    /// For development only: whoever reads the output can reset any password.
    pub fn danger_print_secrets() -> Self {
        Self(())
    }
}

#[async_trait]
impl Notifier for ConsoleNotifier {
    async fn send(&self, message: &Message) -> Result<(), NotifyError> {
        let subject = (message.channel() == Channel::Email).then(|| message.subject());
        print(message, subject.as_deref(), &message.text())
    }
}

#[cfg(feature = "templates")]
#[async_trait]
impl super::MailSender for ConsoleNotifier {
    async fn send_mail(&self, mail: &super::Mail) -> Result<(), NotifyError> {
        print(mail.message(), Some(mail.subject()), mail.text())
    }
}

#[cfg(feature = "templates")]
#[async_trait]
impl super::SmsSender for ConsoleNotifier {
    async fn send_sms(&self, sms: &super::Sms) -> Result<(), NotifyError> {
        print(sms.message(), None, sms.text())
    }
}

fn print(message: &Message, subject: Option<&str>, text: &Secret) -> Result<(), NotifyError> {
    let (channel, to, text) = (message.channel().name(), message.to(), text.expose().trim_end());
    let subject = subject.map(|subject| format!("Subject: {subject}\n")).unwrap_or_default();
    writeln!(stderr().lock(), "--- {channel} to {to} ---\n{subject}\n{text}\n")
        .map_err(NotifyError::permanent)
}
