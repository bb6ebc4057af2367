//! Changing a password, knowing the current one.

use super::call::{Call, require_active};
use super::commit::{MAX_RACES, Write, keeps_changing};
use super::vet::Candidate;
use super::{NewPassword, Outcome, PasswordFlows};
use crate::account::{PasswordHash, UserId};
use crate::context::Context;
use crate::error::Error;
use crate::hashing::{Password, Verified};
use crate::hooks::Action;
use crate::services::Subject;

impl PasswordFlows {
    /// Changes a signed-in user's password. `sessions.after_change` says what becomes of their
    /// sessions.
    pub async fn change_password<'a>(
        &self,
        user_id: impl Into<UserId>,
        current_password: &str,
        new_password: impl Into<NewPassword<'a>>,
        context: &Context,
    ) -> Result<Outcome, Error> {
        let call = self.call(Action::Change, Some(user_id.into()), context);
        let result = call.change(current_password, new_password.into()).await;
        call.finish(result).await
    }
}

impl Call<'_> {
    async fn change(&self, current: &str, new: NewPassword<'_>) -> Result<Outcome, Error> {
        let candidate = Candidate::read(new, &self.settings)?;
        let current = Password::new(current).ok_or(Error::InvalidCredentials)?;
        self.admit(None).await?;
        // A sign-in may upgrade the hash under us. The password is then the same, so go again.
        for _ in 0..MAX_RACES {
            let user = self.signed_in_user().await?;
            let stored = user.usable_hash().ok_or(Error::PasswordNotSet)?;
            self.verify_current(user.id(), &current, stored).await?;
            let write = Write {
                user: &user,
                candidate: &candidate,
                current: Some(&current),
                phone: None,
                still_allowed: &require_active,
            };
            if let Some(outcome) = self.write(write).await? {
                return Ok(outcome);
            }
        }
        Err(keeps_changing())
    }

    async fn verify_current(
        &self,
        user: &UserId,
        current: &Password,
        stored: &PasswordHash,
    ) -> Result<(), Error> {
        let guesses = Subject::SessionGuesses(user);
        let reserved =
            self.services.reserve(guesses, self.settings.config.limits.wrong_passwords).await?;
        let verified = self.parts.hasher.verify(current, Some(stored)).await;
        if let Ok(Verified::Wrong) = verified {
            return Err(Error::InvalidCredentials);
        }
        self.services.refund(guesses, reserved).await;
        verified.map(drop)
    }
}
