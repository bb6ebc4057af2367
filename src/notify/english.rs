//! The plain English text that every message has, with no template engine.

use std::time::Duration;

use super::message::{Channel, Content, Message, MessageKind};

pub(super) fn subject(message: &Message) -> String {
    let your = your(message);
    match message.kind {
        MessageKind::ResetLink => format!("Reset {your} password"),
        MessageKind::ResetCode => format!("A code to reset {your} password"),
        MessageKind::PhoneVerification => format!("A code to confirm {your} phone number"),
        MessageKind::PasswordChanged => format!("Notice: {your} password was changed"),
        MessageKind::PasswordReset => format!("Notice: {your} password was reset"),
        MessageKind::PasswordSet => format!("Notice: {your} password was set"),
    }
}

pub(super) fn text(message: &Message) -> String {
    let body = body(message);
    match (message.channel(), message.name()) {
        (Channel::Email, Some(name)) => format!("Hello {name},\n\n{body}\n"),
        (Channel::Email, None) => format!("Hello,\n\n{body}\n"),
        (Channel::Sms, _) => match message.origin_line() {
            Some(line) => format!("{body}\n\n{line}"),
            None => body,
        },
    }
}

fn body(message: &Message) -> String {
    let your = your(message);
    let lifetime = message.lifetime().map(in_words).unwrap_or_default();
    match &message.content {
        Content::Link { url, account, .. } => {
            let account = account.as_ref().map(|label| format!(" for the account {label}"));
            format!(
                "Open this link within {lifetime} to reset {your} password{}:\n\n{}\n\n\
                 If you did not ask for this, ignore it. Your password stays as it is.",
                account.unwrap_or_default(),
                url.expose(),
            )
        }
        Content::Code { code, .. } => {
            let purpose = match message.kind {
                MessageKind::PhoneVerification => "verification",
                _ => "reset",
            };
            let code = code.expose();
            format!(
                "{code} is {your} {purpose} code, valid for {lifetime}. Not you? Ignore it. Never share it."
            )
        }
        Content::Notice { .. } => {
            let done = match message.kind {
                MessageKind::PasswordReset => "reset",
                MessageKind::PasswordSet => "set",
                _ => "changed",
            };
            let time = message.happened_at.to_string();
            format!(
                "On {} at {} UTC, {your} password was {done}.\n\n\
                 If this was not you, reset your password now and contact support.",
                &time[..10],
                &time[11..16],
            )
        }
    }
}

fn your(message: &Message) -> String {
    message.site_name().map_or("your".to_owned(), |site| format!("your {site}"))
}

fn in_words(lifetime: Duration) -> String {
    let (count, unit) = match lifetime.as_secs() {
        seconds if seconds % 3600 == 0 => (seconds / 3600, "hour"),
        seconds if seconds % 60 == 0 => (seconds / 60, "minute"),
        seconds => (seconds, "second"),
    };
    format!("{count} {unit}{}", if count == 1 { "" } else { "s" })
}
