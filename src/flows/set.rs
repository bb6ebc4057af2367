//! Setting a first password.

use super::call::{Call, require_active};
use super::commit::Write;
use super::vet::Candidate;
use super::{NewPassword, Outcome, PasswordFlows};
use crate::account::{User, UserId};
use crate::context::Context;
use crate::error::Error;
use crate::hooks::Action;

impl PasswordFlows {
    /// Gives a password to a signed-in user who has none, and so registers a guest. It never
    /// overwrites one. Sessions are treated as after a change.
    pub async fn set_password<'a>(
        &self,
        user_id: impl Into<UserId>,
        new_password: impl Into<NewPassword<'a>>,
        context: &Context,
    ) -> Result<Outcome, Error> {
        let call = self.call(Action::Set, Some(user_id.into()), context);
        let result = call.set(new_password.into()).await;
        call.finish(result).await
    }
}

impl Call<'_> {
    async fn set(&self, new: NewPassword<'_>) -> Result<Outcome, Error> {
        let candidate = Candidate::read(new, &self.settings)?;
        self.admit(None).await?;
        let user = self.user_without_password().await?;
        let write = Write {
            user: &user,
            candidate: &candidate,
            current: None,
            phone: None,
            still_allowed: &require_active,
        };
        self.write(write).await?.ok_or(Error::PasswordAlreadySet)
    }

    pub(super) async fn user_without_password(&self) -> Result<User, Error> {
        let user = self.signed_in_user().await?;
        if user.has_password() { Err(Error::PasswordAlreadySet) } else { Ok(user) }
    }
}
