//! Addresses, and a mail as the bytes that go to the server.

use lettre::Address;
use mail_builder::MessageBuilder;
use mail_builder::headers::address::Address as HeaderAddress;
use mail_builder::headers::raw::Raw;
use zeroize::Zeroizing;

use crate::config::ConfigError;
use crate::notify::{Mail, NotifyError};
use crate::text::breaks_line;

pub(super) struct Mailbox {
    name: Option<String>,
    pub address: Address,
}

impl Mailbox {
    pub fn parse(setting: &str, text: &str) -> Result<Self, ConfigError> {
        let text = text.trim();
        let named = text.strip_suffix('>').and_then(|rest| rest.rsplit_once('<'));
        let (name, bare) = named.unwrap_or(("", text));
        let name = name.trim().trim_matches('"');
        let address = address(bare).filter(|_| !name.contains(breaks_line)).ok_or_else(|| {
            ConfigError::new(setting, "write one address, such as Example <no-reply@example.com>")
        })?;
        Ok(Self { name: (!name.is_empty()).then(|| name.to_owned()), address })
    }

    fn header(&self) -> HeaderAddress<'_> {
        HeaderAddress::new_address(self.name.as_deref(), self.address.to_string())
    }
}

pub(super) fn recipient(text: &str) -> Result<Address, NotifyError> {
    address(text).ok_or_else(|| NotifyError::permanent("the address cannot be used in SMTP"))
}

/// With the domain in punycode, so that only an international local part needs SMTPUTF8.
fn address(text: &str) -> Option<Address> {
    let (local, domain) = text.rsplit_once('@')?;
    Address::new(local, idna::domain_to_ascii(domain).ok()?).ok()
}

pub(super) fn content(
    mail: &Mail,
    to: &Address,
    from: &Mailbox,
    reply_to: Option<&Mailbox>,
) -> Result<Zeroizing<Vec<u8>>, NotifyError> {
    let message = mail.message();
    let mut builder = MessageBuilder::new()
        .message_id(format!("{}@{}", message.id(), from.address.domain()))
        .date(message.sent_at.unix_millis() / 1000)
        .from(from.header())
        .to(to.to_string())
        // A word joiner keeps a name in the subject from being decoded as an encoded word.
        .subject(mail.subject().replace("=?", "=\u{2060}?"))
        .header("Auto-Submitted", Raw::new("auto-generated"))
        .header("X-Auto-Response-Suppress", Raw::new("All"))
        .text_body(mail.text().expose());
    // An international address here would make the owner's mail depend on SMTPUTF8.
    let cc = message.cc().iter().filter_map(|copy| Some(address(copy)?.to_string()));
    let cc: Vec<String> = cc.filter(|copy| copy.is_ascii()).collect();
    if !cc.is_empty() {
        builder = builder.cc(cc);
    }
    if let Some(reply_to) = reply_to {
        builder = builder.reply_to(reply_to.header());
    }
    if let Some(html) = mail.html() {
        builder = builder.html_body(html.expose());
    }
    builder.write_to_vec().map(Zeroizing::new).map_err(NotifyError::permanent)
}
