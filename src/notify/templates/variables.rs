//! What a template is given.

use minijinja::Value;

use super::scope::Tag;
use super::wording::Wording;
use crate::i18n::Language;
use crate::notify::Message;

/// A detail that this message lacks is empty. What its kind never has is undefined.
pub(super) fn of(message: &Message, tag: &Tag, support_contact: Option<&str>) -> Value {
    let mut tags = [tag.as_str()].into_iter().chain(message.languages());
    let language = tags.find_map(Language::from_tag).unwrap_or_default();
    let wording = Wording::new(message, language, support_contact);
    let ip = message.ip().map(|ip| ip.to_string());
    let details = [
        ("kind", Some(message.kind().name())),
        // The built-in texts are in the base language, whatever region or script was asked for.
        ("language", Some(if tag.is_built_in() { language.tag() } else { tag.as_str() })),
        ("direction", Some(if tag.is_rtl() { "rtl" } else { "ltr" })),
        ("to", Some(message.to())),
        ("user_id", Some(message.user_id().as_str())),
        ("name", message.name()),
        ("site_name", message.site_name()),
        ("site_host", message.site_host()),
        ("project", message.project()),
        ("variant", message.variant()),
        ("frontend", message.frontend()),
        ("ip", ip.as_deref()),
        ("user_agent", message.user_agent()),
        ("support_contact", support_contact),
    ];
    let mut all = Vec::from(details.map(|(name, text)| (name, Value::from(text.unwrap_or("")))));
    all.extend([("time", wording.time().into()), ("t", Value::from_pairs(wording.texts()))]);
    if let Some(lifetime) = message.lifetime() {
        all.extend([
            ("lifetime", wording.lifetime().into()),
            ("lifetime_minutes", lifetime.as_secs().div_ceil(60).into()),
        ]);
    }
    if let Some((link, token)) = message.link().zip(message.token()) {
        all.extend([
            ("link", link.expose().into()),
            ("token", token.expose().into()),
            ("account", message.account_label().unwrap_or("").into()),
        ]);
    }
    if let Some(code) = message.code() {
        all.extend([
            ("code", code.expose().into()),
            ("origin_line", message.origin_line().unwrap_or_default().into()),
        ]);
    }
    Value::from_pairs(all)
}
