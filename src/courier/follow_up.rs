//! What must happen after a password changes, at least once (G8).
//!
//! The job is queued before the write. The flow then does the steps itself and leaves only the
//! notices. If it never gets that far, the courier finds out whether the write happened.

use std::time::Duration;

use futures_util::future::{join, join_all};
use serde::{Deserialize, Serialize};

use super::errand::{Errand, Progress};
use super::job::Header;
use crate::account::{Identifier, User, UserId};
use crate::audit::{AuditEvent, AuditKind};
use crate::clock::Timestamp;
use crate::error::{Error, log_fault};
use crate::hooks::{Action, PasswordWritten};
use crate::notify::{Channel, Content, MessageKind, Recipient};
use crate::secret::Secret;
use crate::services::{STORE_TIMEOUT, Services};
use crate::sessions::EndSessions;
use crate::store::TokenRecord;
use crate::token::{Digest, Purpose};

/// A write that timed out may still land, as when it waits for a lock. After this it will not.
const WRITE_MAY_LAND_FOR: Duration = Duration::from_secs(600);
const GIVE_UP_AFTER: Duration = Duration::from_secs(72 * 3600);
/// A job that merely waited that long for a courier still gets its tries.
const FEWEST_ATTEMPTS: u32 = 10;

/// A step that follows a write.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Step {
    /// Ending the user's sessions. The courier retries it.
    EndSessions,
    /// Marking the user's links and codes as ended. The courier retries it; they are dead already.
    EndTokens,
    /// `Hooks::after_write`. The courier retries it.
    AfterWrite,
    /// Issuing the fresh grant. It is not retried: the user signs in again.
    IssueGrant,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct FollowUp {
    #[serde(flatten)]
    pub work: Work,
    notices: Vec<Recipient>,
}

/// All of a follow-up but its notices.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Work {
    action: Action,
    user_id: UserId,
    /// The stamp of the password being replaced, until the write is known to have happened.
    old_stamp: Option<Digest>,
    /// The latest that the write can have happened. Sessions from before then end.
    written_by: Timestamp,
    audited: bool,
    steps: Vec<Step>,
}

/// Who does the steps.
#[derive(Clone, Copy)]
pub(crate) enum Runner<'a> {
    /// The call that wrote the password, which may have a session to spare.
    Flow {
        spare: Option<&'a Secret>,
    },
    Courier,
}

impl FollowUp {
    /// How long the flow has the job to itself. The write has timed out by then.
    pub(crate) const DELAY: Duration = Duration::from_secs(2 * STORE_TIMEOUT.as_secs());

    pub(crate) fn new(
        services: &Services,
        header: &Header,
        action: Action,
        user: &User,
        notices: Vec<Recipient>,
    ) -> Self {
        let work = Work {
            action,
            user_id: user.id().clone(),
            old_stamp: Some(old_stamp(services, header, user)),
            written_by: header.at + WRITE_MAY_LAND_FOR,
            audited: false,
            steps: vec![Step::EndSessions, Step::EndTokens, Step::AfterWrite],
        };
        Self { work, notices }
    }

    /// Notes that the write happened no later than `by`.
    pub(crate) fn confirm(&mut self, by: Timestamp) {
        self.work.old_stamp = None;
        self.work.written_by = by;
    }

    pub(crate) fn notifies_nobody(&self) -> bool {
        self.notices.is_empty()
    }
}

impl Work {
    pub(crate) fn steps_left(&self) -> &[Step] {
        &self.steps
    }

    pub(super) fn event(
        &self,
        kind: AuditKind,
        services: &Services,
        header: &Header,
    ) -> AuditEvent {
        AuditEvent {
            action: Some(self.action),
            user_id: Some(self.user_id.clone()),
            job_id: Some(header.id),
            ..AuditEvent::new(kind, header.origin.ip, services.now())
        }
    }
}

fn old_stamp(services: &Services, header: &Header, user: &User) -> Digest {
    services.keys.for_job(&header.keys).password_stamp(
        Purpose::HashStamp,
        header.id.as_bytes(),
        user,
    )
}

pub(super) async fn run(errand: &Errand<'_>, task: &mut FollowUp) -> Result<Progress, Error> {
    let Errand { services, header, .. } = errand;
    let now = services.now();
    if now >= header.at + GIVE_UP_AFTER && errand.attempts > FEWEST_ATTEMPTS {
        tracing::error!(job = %header.id, steps = ?task.work.steps, "giving up on a follow-up");
        services
            .audit(|| {
                task.work.event(AuditKind::FollowUp, services, header).failed("gave_up", None)
            })
            .await;
        return Ok(Progress::Done);
    }
    if let Some(old) = task.work.old_stamp {
        let user = services.find_user(&task.work.user_id).await?;
        // A password that is not the old one may be another call's doing. A repeat beats silence.
        if user.is_some_and(|user| old_stamp(services, header, &user) == old) {
            let may_land = now < task.work.written_by;
            return Ok(if may_land {
                Progress::Wait(now + FollowUp::DELAY)
            } else {
                Progress::Done
            });
        }
        task.confirm(task.work.written_by.min(services.now()));
    }

    // Side by side, so that a hook which hangs neither holds the notices back nor repeats them.
    let FollowUp { work, notices } = task;
    let notify = send_notices(errand, work.action, notices);
    join(run_steps(services, header, work, Runner::Courier), notify).await;
    Ok(if work.steps.is_empty() && notices.is_empty() { Progress::Done } else { Progress::Retry })
}

/// Keeps those that are worth another try.
async fn send_notices(errand: &Errand<'_>, action: Action, notices: &mut Vec<Recipient>) {
    let kind = match action {
        Action::Change => MessageKind::PasswordChanged,
        action if action.is_reset() => MessageKind::PasswordReset,
        _ => MessageKind::PasswordSet,
    };
    let sends: Vec<_> =
        notices.iter().map(|to| errand.send(kind, to, notice(errand, to))).collect();
    let mut sent = join_all(sends).await.into_iter();
    notices.retain(|_| sent.next() != Some(Progress::Done));
}

/// Does the steps that are left, and keeps those that fail.
pub(crate) async fn run_steps(
    services: &Services,
    header: &Header,
    task: &mut Work,
    by: Runner<'_>,
) {
    for step in task.steps.clone() {
        match run_step(services, header, task, step, by).await {
            Ok(()) => task.steps.retain(|left| *left != step),
            Err(error) => {
                log_fault("a step after a password change", &error);
                services
                    .audit(|| task.event(AuditKind::FollowUp, services, header).failed_with(&error))
                    .await;
            }
        }
    }
    if !task.audited {
        services.audit(|| task.event(AuditKind::of(task.action), services, header)).await;
        task.audited = true;
    }
}

async fn run_step(
    services: &Services,
    header: &Header,
    task: &Work,
    step: Step,
    by: Runner<'_>,
) -> Result<(), Error> {
    let user_id = task.user_id.clone();
    let (spare, requested_before) = match by {
        Runner::Flow { spare } => (spare, TokenRecord::AFTER_ALL),
        // Later, the owner may hold a fresh link, and be made to wait for another (G12).
        Runner::Courier => (None, header.sequence),
    };
    match (step, &services.hooks) {
        (Step::EndSessions, _) => {
            let sessions = EndSessions { user_id, before: task.written_by, except: spare.cloned() };
            services.host("ending sessions", services.sessions.end(&sessions)).await
        }
        (Step::EndTokens, _) => services.end_tokens(&user_id, requested_before).await,
        (Step::AfterWrite, Some(hooks)) => {
            let event = PasswordWritten {
                job_id: header.id,
                action: task.action,
                user_id,
                at: header.at,
                ip: header.origin.ip,
            };
            services.host("the after-write hook", hooks.after_write(&event)).await
        }
        (Step::AfterWrite | Step::IssueGrant, _) => Ok(()),
    }
}

fn notice(errand: &Errand<'_>, to: &Recipient) -> Content {
    let messages = &errand.settings.config.messages;
    let copies = |list: &[String]| match to.channel {
        Channel::Email => list.iter().map(|address| Identifier::tidy(address).to_owned()).collect(),
        Channel::Sms => Vec::new(),
    };
    Content::Notice { cc: copies(&messages.notice_cc), bcc: copies(&messages.notice_bcc) }
}
