//! The built-in rules.

use super::reason::Reason;
use crate::account::User;
use crate::config::{Config, ConfigError, PolicyConfig, within};
use crate::hashing::Password;

/// A detail shorter than this turns up in good passwords by chance.
const MIN_DETAIL_CHARS: usize = 4;

pub(crate) struct Policy {
    config: PolicyConfig,
}

impl Policy {
    pub(crate) fn new(config: &Config) -> Result<Self, ConfigError> {
        let policy = &config.policy;
        within("policy.min_length", policy.min_length, 8..=1024)?;
        within("policy.max_length", policy.max_length, policy.min_length..=1024)?;
        within("policy.history", policy.history, 0..=PolicyConfig::MAX_HISTORY)?;
        Ok(Self { config: policy.clone() })
    }

    pub(crate) fn too_long(&self) -> Reason {
        Reason::TooLong { max: self.config.max_length }
    }

    pub(crate) fn check(&self, password: &Password, user: &User) -> Vec<Reason> {
        let length = password.as_str().chars().count();
        if length > self.config.max_length as usize {
            return vec![self.too_long()];
        }
        let mut reasons = Vec::new();
        if length < self.config.min_length as usize {
            reasons.push(Reason::TooShort { min: self.config.min_length });
        }
        let lower = zeroize::Zeroizing::new(password.as_str().to_lowercase());
        if passwords::analyzer::is_common_password(lower.as_str()) {
            reasons.push(Reason::Blocklisted);
        }
        let mailbox = user.email().and_then(|email| email.split('@').next());
        let phone = user.phone().map(|phone| phone.trim_start_matches('+'));
        let mut details = [mailbox, phone, user.username(), user.name()].into_iter().flatten();
        if details.any(|detail| {
            detail.chars().count() >= MIN_DETAIL_CHARS && lower.contains(&detail.to_lowercase())
        }) {
            reasons.push(Reason::ContainsUserInfo);
        }
        reasons
    }
}
