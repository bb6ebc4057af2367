//! Setting a first password together with a phone number that a code verifies.

use std::time::Duration;

use super::call::{Call, require_active};
use super::commit::Write;
use super::proof::revoked;
use super::vet::Candidate;
use super::{NewPassword, Outcome, PasswordFlows};
use crate::account::{Identifier, IdentifierKind, User, UserId};
use crate::audit::{AuditEvent, AuditKind};
use crate::clock::Timestamp;
use crate::config::Limit;
use crate::context::Context;
use crate::courier::{PhoneCode, Task};
use crate::error::{Error, InvalidIdentifier, Problem};
use crate::hooks::Action;
use crate::services::{Claim, Subject};
use crate::store::PhoneEnrollment;
use crate::token::Code;

/// A verification code is on its way.
#[derive(Debug, Clone)]
pub struct CodeSent {
    expires_at: Timestamp,
    resend_after: Duration,
}

impl CodeSent {
    /// When the code stops working.
    pub fn expires_at(&self) -> Timestamp {
        self.expires_at
    }

    /// How long until another may be asked for.
    pub fn resend_after(&self) -> Duration {
        self.resend_after
    }
}

impl PasswordFlows {
    /// Step 1: checks the number and the password, and texts a code. The password is not kept.
    ///
    /// The three phone calls need [`Builder::phone_enrollment`](super::Builder::phone_enrollment),
    /// and are `Forbidden` without it.
    pub async fn start_set_with_phone<'a>(
        &self,
        user_id: impl Into<UserId>,
        phone: &str,
        new_password: impl Into<NewPassword<'a>>,
        context: &Context,
    ) -> Result<CodeSent, Error> {
        let call = self.call(Action::SendPhoneCode, Some(user_id.into()), context);
        let result = call.send_phone_code(phone, Some(new_password.into())).await;
        call.finish(result).await
    }

    /// Texts a new code in place of the last, once `code.resend_gap` has passed.
    pub async fn resend_phone_code(
        &self,
        user_id: impl Into<UserId>,
        phone: &str,
        context: &Context,
    ) -> Result<CodeSent, Error> {
        let call = self.call(Action::SendPhoneCode, Some(user_id.into()), context);
        let result = call.send_phone_code(phone, None).await;
        call.finish(result).await
    }

    /// Step 2: sets the password, and saves the number as verified. The code is good for this user
    /// and this number only.
    pub async fn finish_set_with_phone<'a>(
        &self,
        user_id: impl Into<UserId>,
        phone: &str,
        code: &str,
        new_password: impl Into<NewPassword<'a>>,
        context: &Context,
    ) -> Result<Outcome, Error> {
        let call = self.call(Action::SetWithPhone, Some(user_id.into()), context);
        let result = call.set_with_phone(phone, code, new_password.into()).await;
        call.finish(result).await
    }
}

impl Call<'_> {
    async fn send_phone_code(
        &self,
        phone: &str,
        new: Option<NewPassword<'_>>,
    ) -> Result<CodeSent, Error> {
        let Self { services, settings, .. } = self;
        let candidate = new.map(|new| Candidate::read(new, settings)).transpose()?;
        let (phones, phone) = self.read_phone(phone)?;
        self.admit(Some(&phone)).await?;
        let user = self.user_without_password().await?;
        if let Some(candidate) = &candidate {
            self.parts
                .vet(candidate, &with_number(&user, &phone), settings, self.context.ip())
                .await?;
        }

        let (config, now) = (&settings.config.code, services.now());
        let gap = Subject::PhoneGap(user.id());
        services.count(gap, Limit::gap(config.resend_gap), now).await?;
        if let Err(error) = self.queue_phone_code(phones, user.id(), phone, now).await {
            // Only a text that goes out starts the gap.
            services.clear(&[gap]).await;
            return Err(error);
        }
        Ok(CodeSent { expires_at: now + config.lifetime, resend_after: config.resend_gap })
    }

    async fn queue_phone_code(
        &self,
        phones: &dyn PhoneEnrollment,
        user: &UserId,
        phone: Identifier,
        now: Timestamp,
    ) -> Result<(), Error> {
        let services = self.services;
        // Counted before the look-up, so that nobody can test numbers for accounts without limit.
        let limit = self.settings.config.limits.phone_codes;
        services.count(Subject::PhoneCodesFor(user), limit, now).await?;
        if let Some(ip) = self.context.ip() {
            services.count(Subject::PhoneCodesFrom(ip), limit, now).await?;
        }
        services.count(Subject::PhoneCodesTo(&phone), limit, now).await?;
        if services.store("the user store", phones.is_phone_taken(phone.as_str(), user)).await? {
            return Err(Error::PhoneTaken);
        }
        let header = self.parts.queue.header(services, &self.context.origin, now);
        let task = Task::PhoneCode(PhoneCode { user_id: user.clone(), phone });
        self.parts.queue.push(services, &header, &task, Duration::ZERO).await?;
        services.audit(|| AuditEvent { job_id: Some(header.id), ..self.event() }).await;
        Ok(())
    }

    async fn set_with_phone(
        &self,
        phone: &str,
        code: &str,
        new: NewPassword<'_>,
    ) -> Result<Outcome, Error> {
        let candidate = Candidate::read(new, &self.settings)?;
        let (phones, phone) = self.read_phone(phone)?;
        let code = Code::parse(code, self.settings.config.code.digits)?;
        self.admit(Some(&phone)).await?;
        let user = self.user_without_password().await?;

        let verified = self.verify_phone(&user, &phone, &code).await;
        let event = || AuditEvent { kind: AuditKind::PhoneVerification, ..self.event() };
        self.services
            .audit(|| {
                verified.as_ref().map_or_else(|error| event().failed_with(error), |()| event())
            })
            .await;
        verified?;

        let write = Write {
            user: &with_number(&user, &phone),
            candidate: &candidate,
            current: None,
            phone: Some((phones, &phone)),
            still_allowed: &require_active,
        };
        self.write(write).await?.ok_or(Error::PasswordAlreadySet)
    }

    async fn verify_phone(
        &self,
        user: &User,
        phone: &Identifier,
        code: &Code,
    ) -> Result<(), Error> {
        let (key, stored) = self.guess_code(code, phone, Some(user.id())).await?;
        Claim::decode(&stored.data)?.check_unspent(key, user)?;
        if stored.ended {
            // A racing call may have ended it by succeeding, which is the truer answer.
            self.user_without_password().await?;
            return Err(revoked());
        }
        Ok(())
    }

    fn read_phone(&self, typed: &str) -> Result<(&dyn PhoneEnrollment, Identifier), Error> {
        let phones = self.parts.phones.as_deref().ok_or(Error::Forbidden)?;
        let phone = Identifier::parse_as(IdentifierKind::Phone, typed, self.settings.region)?;
        if !self.settings.may_text(phone.as_str()) {
            return Err(
                InvalidIdentifier::new(IdentifierKind::Phone, Problem::CountryNotServed).into()
            );
        }
        Ok((phones, phone))
    }
}

/// The user as the policy and the hooks should see them: with the number that they are adding.
fn with_number(user: &User, phone: &Identifier) -> User {
    user.clone().with_phone(phone.as_str(), true)
}
