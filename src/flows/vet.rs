//! Judging a new password: its size, its confirmation and the policy.

use std::net::IpAddr;

use super::{NewPassword, Parts, PasswordFlows};
use crate::account::User;
use crate::config::Settings;
use crate::error::Error;
use crate::hashing::Password;
use crate::policy::{PasswordRule, PolicyDescription, Reason, WeakPassword};

/// The checks that the host adds to those of the settings.
#[derive(Default)]
pub(super) struct Vetting {
    pub rules: Vec<Box<dyn PasswordRule>>,
}

/// A new password of a size that is safe to work on.
pub(super) struct Candidate {
    password: Password,
    confirmed: bool,
}

impl Candidate {
    /// This comes before any other work in a flow.
    pub fn read(new: NewPassword<'_>, settings: &Settings) -> Result<Self, Error> {
        let password =
            Password::new(new.password).ok_or_else(|| weak(vec![settings.policy.too_long()]))?;
        let confirmed =
            new.confirmation.is_none_or(|again| Password::new(again).as_ref() == Some(&password));
        Ok(Self { password, confirmed })
    }
}

impl PasswordFlows {
    /// The rules in force, for a front end to show.
    pub fn password_policy(&self) -> PolicyDescription {
        let own = self.0.vetting.rules.iter().filter_map(|rule| rule.requirement());
        PolicyDescription::new(&self.0.services.settings().config.policy, own)
    }
}

impl Parts {
    /// The password, if it is confirmed and passes every rule. Otherwise every reason at once.
    pub(super) async fn vet<'c>(
        &self,
        candidate: &'c Candidate,
        user: &User,
        settings: &Settings,
        _ip: Option<IpAddr>,
    ) -> Result<&'c Password, Error> {
        if !candidate.confirmed {
            return Err(Error::PasswordMismatch);
        }
        let password = &candidate.password;
        let mut reasons = settings.policy.check(password, user);
        if !reasons.contains(&settings.policy.too_long()) {
            for rule in &self.vetting.rules {
                reasons.extend(
                    self.services
                        .host("a password rule", rule.check(password.as_str(), user))
                        .await?,
                );
            }
        }
        if reasons.is_empty() { Ok(password) } else { Err(weak(reasons)) }
    }
}

pub(super) fn weak(reasons: Vec<Reason>) -> Error {
    Error::WeakPassword(WeakPassword::new(reasons))
}
