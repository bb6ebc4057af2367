//! The builder's methods for the policy and for hashing.

use super::Builder;
use crate::config::{Config, ConfigError};
use crate::flows::vet::Vetting;
use crate::hashing::Hasher;
use crate::policy::PasswordRule;

#[derive(Default)]
pub(super) struct PasswordParts {
    vetting: Vetting,
    cheap_hashing: bool,
}

impl PasswordParts {
    pub(super) fn build(self, config: &Config) -> Result<(Hasher, Vetting), ConfigError> {
        Ok((Hasher::new(&config.hashing, self.cheap_hashing)?, self.vetting))
    }
}

impl Builder {
    /// Adds a rule of the host's own to the policy.
    pub fn rule(mut self, rule: impl PasswordRule) -> Self {
        self.passwords.vetting.rules.push(Box::new(rule));
        self
    }

    /// Hashes at the lowest cost that Argon2id has. Such hashes protect nothing: this is for tests.
    #[cfg(feature = "testing")]
    pub fn danger_cheap_hashing(mut self) -> Self {
        self.passwords.cheap_hashing = true;
        self
    }
}
