//! The builder's methods for the policy and for hashing.

use std::sync::Arc;

use async_trait::async_trait;

use super::Builder;
use crate::account::User;
use crate::config::{Config, ConfigError};
use crate::error::BoxError;
use crate::flows::vet::Vetting;
use crate::hashing::{HashFormat, Hasher, Pepper, Reader};
use crate::policy::{BreachCheck, PasswordRule, Reason};
use crate::token::Key;

#[derive(Default)]
pub(super) struct PasswordParts {
    vetting: Vetting,
    reader: Reader,
    cheap_hashing: bool,
}

impl PasswordParts {
    pub(super) fn build(self, config: &Config) -> Result<(Hasher, Vetting), ConfigError> {
        Ok((Hasher::new(&config.hashing, self.reader, self.cheap_hashing)?, self.vetting))
    }
}

impl Builder {
    /// Adds a rule of the host's own to the policy.
    pub fn rule(mut self, rule: impl PasswordRule) -> Self {
        self.passwords.vetting.rules.push(Box::new(rule));
        self
    }

    /// Adds a rule that is a quick function. `Some` refuses the password.
    pub fn rule_fn(
        self,
        rule: impl Fn(&str, &User) -> Option<Reason> + Send + Sync + 'static,
    ) -> Self {
        self.rule(RuleFn(rule))
    }

    /// Refuses passwords that have appeared in breaches, by asking this one source.
    pub fn breach_check(mut self, check: impl BreachCheck) -> Self {
        self.passwords.vetting.breach_check = Some(Box::new(check));
        self
    }

    /// Mixes a secret into every new hash, so that a copy of the database alone cannot be cracked.
    ///
    /// Give it a key of its own, and never lose it: without it, every user it was used for must
    /// reset their password.
    pub fn pepper(mut self, pepper: Key) -> Self {
        self.passwords.reader.pepper = Some(Pepper::new(&pepper));
        self
    }

    /// Adds a pepper that verifies stored hashes but makes no new ones.
    ///
    /// To rotate, deploy the new pepper here first, then swap it with the one in
    /// [`pepper`](Self::pepper). Each user's hash moves over when they next sign in.
    pub fn verifying_pepper(mut self, pepper: Key) -> Self {
        self.passwords.reader.verifying_peppers.push(Pepper::new(&pepper));
        self
    }

    /// Also verifies bcrypt, scrypt, PBKDF2 and the other Argon2 variants, as PHC strings and as
    /// Django, Werkzeug, passlib, PHP and Better Auth write them.
    #[cfg(feature = "imported-hashes")]
    pub fn imported_hashes(mut self) -> Self {
        self.passwords.reader.imported = true;
        self
    }

    /// Also verifies a format of the host's own. Formats are asked in the order they were added,
    /// before the built-in ones, about anything but an Argon2id PHC string.
    pub fn hash_format(mut self, format: impl HashFormat) -> Self {
        self.passwords.reader.formats.push(Arc::new(format));
        self
    }

    /// Hashes at the lowest cost that Argon2id has. Such hashes protect nothing: this is for tests.
    #[cfg(feature = "testing")]
    pub fn danger_cheap_hashing(mut self) -> Self {
        self.passwords.cheap_hashing = true;
        self
    }
}

struct RuleFn<F>(F);

#[async_trait]
impl<F: Fn(&str, &User) -> Option<Reason> + Send + Sync + 'static> PasswordRule for RuleFn<F> {
    async fn check(&self, password: &str, user: &User) -> Result<Option<Reason>, BoxError> {
        Ok(self.0(password, user))
    }
}
