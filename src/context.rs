//! What a request knows about itself.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use crate::secret::Secret;
use crate::text::{accepted_languages, one_line};

const MAX_USER_AGENT_CHARS: usize = 256;
const MAX_LABEL_CHARS: usize = 64;
const MAX_LANGUAGES: usize = 8;

/// What the request knows about itself. Every part is optional.
///
/// Free text loses its control characters, and is cut to 64 characters (256 for the user agent).
#[derive(Debug, Clone, Default)]
pub struct Context {
    pub(crate) origin: Origin,
    captcha_token: Option<Secret>,
    second_factor: Option<Secret>,
    session_id: Option<Secret>,
}

/// The part of a context that holds no secret, and so may be queued with a job.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Origin {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ip: Option<IpAddr>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user_agent: Option<String>,
    /// Best first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub languages: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variant: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub project: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub frontend: Option<String>,
}

impl Context {
    /// A context that knows nothing. Without an address, the per-IP limits do not apply.
    pub fn new() -> Self {
        Self::default()
    }

    /// The client's address.
    #[must_use]
    pub fn with_ip(mut self, ip: IpAddr) -> Self {
        self.origin.ip = Some(ip.to_canonical());
        self
    }

    /// The client's `User-Agent`.
    #[must_use]
    pub fn with_user_agent(mut self, user_agent: &str) -> Self {
        self.origin.user_agent = one_line(user_agent, MAX_USER_AGENT_CHARS);
        self
    }

    /// The request's language tag. The user's own language, if stored, comes before it.
    #[must_use]
    pub fn with_language(mut self, tag: &str) -> Self {
        self.origin.languages = Vec::from_iter(one_line(tag, MAX_LABEL_CHARS));
        self
    }

    /// The best eight tags of an `Accept-Language` header, in place of a single language.
    #[must_use]
    pub fn with_accept_language(mut self, header: &str) -> Self {
        let tags = accepted_languages(header).filter_map(|tag| one_line(tag, MAX_LABEL_CHARS));
        self.origin.languages = tags.take(MAX_LANGUAGES).collect();
        self
    }

    /// The variant of the message to send: a language tag, or a name of the host's own.
    #[must_use]
    pub fn with_variant(mut self, variant: &str) -> Self {
        self.origin.variant = one_line(variant, MAX_LABEL_CHARS);
        self
    }

    /// The project whose templates to use.
    #[must_use]
    pub fn with_project(mut self, project: &str) -> Self {
        self.origin.project = one_line(project, MAX_LABEL_CHARS);
        self
    }

    /// The front end that the link should open. An id not listed in `[frontends]` is ignored.
    #[must_use]
    pub fn with_frontend(mut self, id: &str) -> Self {
        self.origin.frontend = one_line(id, MAX_LABEL_CHARS);
        self
    }

    /// The token that the captcha widget gave the visitor.
    #[must_use]
    pub fn with_captcha_token(mut self, token: &str) -> Self {
        self.captcha_token = non_blank(token);
        self
    }

    /// Proof of a second factor, such as a TOTP code, for `Hooks::before_write` to check.
    #[must_use]
    pub fn with_second_factor(mut self, proof: &str) -> Self {
        self.second_factor = non_blank(proof);
        self
    }

    /// The caller's session, which `keep_current` spares. It is never stored.
    #[must_use]
    pub fn with_session_id(mut self, id: &str) -> Self {
        self.session_id = non_blank(id);
        self
    }

    /// The client's address.
    pub fn ip(&self) -> Option<IpAddr> {
        self.origin.ip
    }

    /// The client's `User-Agent`.
    pub fn user_agent(&self) -> Option<&str> {
        self.origin.user_agent.as_deref()
    }

    /// The request's first language tag.
    pub fn language(&self) -> Option<&str> {
        self.origin.languages.first().map(String::as_str)
    }

    /// The message variant.
    pub fn variant(&self) -> Option<&str> {
        self.origin.variant.as_deref()
    }

    /// The project.
    pub fn project(&self) -> Option<&str> {
        self.origin.project.as_deref()
    }

    /// The front end's id as the request gave it, listed or not.
    pub fn frontend(&self) -> Option<&str> {
        self.origin.frontend.as_deref()
    }

    /// The proof of a second factor.
    pub fn second_factor(&self) -> Option<&Secret> {
        self.second_factor.as_ref()
    }

    pub(crate) fn captcha_token(&self) -> Option<&Secret> {
        self.captcha_token.as_ref()
    }

    pub(crate) fn session_id(&self) -> Option<&Secret> {
        self.session_id.as_ref()
    }
}

fn non_blank(text: &str) -> Option<Secret> {
    let text = text.trim();
    (!text.is_empty()).then(|| Secret::new(text))
}
