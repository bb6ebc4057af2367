//! One call to a flow: the gates that every flow passes, and the audit of its failure.

use std::sync::Arc;

use super::{Parts, PasswordFlows};
use crate::account::{Identifier, User, UserId};
use crate::audit::{AuditEvent, AuditKind};
use crate::config::Settings;
use crate::context::Context;
use crate::error::{Error, log_fault};
use crate::hooks::{Action, Attempt};
use crate::services::{Services, Subject};

pub(super) struct Call<'a> {
    pub parts: &'a Parts,
    pub services: &'a Services,
    pub settings: Arc<Settings>,
    pub action: Action,
    pub context: &'a Context,
    /// Whose account it is, once that is known.
    pub user_id: Option<UserId>,
}

impl PasswordFlows {
    pub(super) fn call<'a>(
        &'a self,
        action: Action,
        user_id: Option<UserId>,
        context: &'a Context,
    ) -> Call<'a> {
        let services = &*self.0.services;
        Call { parts: &self.0, services, settings: services.settings(), action, context, user_id }
    }
}

impl Call<'_> {
    /// The host's permission gate, then the limit for the caller's address.
    pub async fn admit(&self, identifier: Option<&Identifier>) -> Result<(), Error> {
        if let Some(hooks) = &self.services.hooks {
            let attempt = Attempt {
                action: self.action,
                identifier,
                user_id: self.user_id.as_ref(),
                context: self.context,
            };
            if !self.services.host("the allow hook", hooks.allow(&attempt)).await? {
                return Err(Error::Forbidden);
            }
        }
        let Some(ip) = self.context.ip() else { return Ok(()) };
        let limits = &self.settings.config.limits;
        let (subject, limit) = match self.action {
            Action::RequestReset => (Subject::RequestsFrom(ip), limits.requests_per_ip),
            _ => (Subject::SubmissionsFrom(ip), limits.submissions_per_ip),
        };
        self.services.count(subject, limit, self.services.now()).await
    }

    /// The signed-in user, as stored now.
    pub async fn signed_in_user(&self) -> Result<User, Error> {
        let id = self.user_id.as_ref().ok_or(Error::UserNotFound)?;
        require_active(self.services.find_user(id).await?)
    }

    pub fn event(&self) -> AuditEvent {
        AuditEvent {
            action: Some(self.action),
            user_id: self.user_id.clone(),
            ..AuditEvent::new(AuditKind::of(self.action), self.context.ip(), self.services.now())
        }
    }

    /// Audits a failure. A success is audited where it happens.
    pub async fn finish<T>(&self, result: Result<T, Error>) -> Result<T, Error> {
        if let Err(error) = &result {
            if matches!(error, Error::Unavailable(_) | Error::UnreadableHash(_)) {
                log_fault("a password flow", error);
            }
            self.services.audit(|| self.event().failed_with(error)).await;
        }
        result
    }
}

pub(super) fn require_active(user: Option<User>) -> Result<User, Error> {
    match user {
        None => Err(Error::UserNotFound),
        Some(user) if !user.is_active() => Err(Error::Forbidden),
        Some(user) => Ok(user),
    }
}
