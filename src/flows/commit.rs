//! The only code that writes a password.

use super::call::Call;
use super::vet::{Candidate, weak};
use super::{Outcome, Parts};
use crate::account::{Identifier, PasswordHash, User};
use crate::config::PolicyConfig;
use crate::courier::{FollowUp, Task};
use crate::error::Error;
use crate::hashing::Password;
use crate::hooks::{PendingWrite, Verdict};
use crate::notify::{Channel, Recipient};
use crate::policy::Reason;
use crate::services::{Subject, recipients};
use crate::store::{PasswordSwap, PhoneEnrollment, PhoneSwap};

/// How often a flow starts over when the stored hash changes under it.
pub(super) const MAX_RACES: usize = 3;
const USERS: &str = "the user store";
const HISTORY: &str = "the history store";

/// A write that the caller has proved their right to.
pub(super) struct Write<'a> {
    pub user: &'a User,
    pub candidate: &'a Candidate,
    /// The current password, if the caller has just proved it.
    pub current: Option<&'a Password>,
    /// A verified number to save in the same write.
    pub phone: Option<(&'a dyn PhoneEnrollment, &'a Identifier)>,
    /// Judges the account again after hashing, which may have queued for a while.
    pub still_allowed: &'a (dyn Fn(Option<User>) -> Result<User, Error> + Sync),
}

impl Call<'_> {
    /// `None` means that another write got there first, and this one changed nothing (G3).
    pub(super) async fn write(&self, write: Write<'_>) -> Result<Option<Outcome>, Error> {
        let Self { parts, services, settings, .. } = self;
        parts.queue.check_courier(services)?;
        let password = parts.vet(write.candidate, write.user, settings, self.context.ip()).await?;
        self.ask_host(write.user).await?;
        let hashed = self.hash_unless_reused(&write, password).await?;

        let user = (write.still_allowed)(services.find_user(write.user.id()).await?)?;
        if user.password_hash() != write.user.password_hash() {
            return Ok(None);
        }
        if hashed.is_err() {
            // The refusal confirms a guess at one of the account's passwords.
            services
                .count(self.guesses(&user), settings.config.limits.wrong_passwords, services.now())
                .await?;
        }
        let hash = hashed?;
        self.record_history(&user).await?;

        // Queued first, so that it happens even if this future is dropped after the swap (G8).
        let header = parts.queue.header(services, &self.context.origin, services.now());
        let notices = self.notices(&user, write.phone.map(|(_, number)| number));
        let follow_up = FollowUp::new(services, &header, self.action, &user, notices);
        parts
            .queue
            .push(services, &header, &Task::FollowUp(follow_up.clone()), FollowUp::DELAY)
            .await?;

        let swapped = self.swap(&PasswordSwap::new(&user, hash.clone()), write.phone).await?;
        if swapped != PhoneSwap::Replaced {
            parts.queue.withdraw(services, &header).await;
            return if swapped == PhoneSwap::PhoneTaken {
                Err(Error::PhoneTaken)
            } else {
                Ok(None)
            };
        }
        Ok(Some(
            self.follow_up(&header, follow_up, write.user.clone().with_new_password(hash)).await,
        ))
    }

    fn guesses<'u>(&self, user: &'u User) -> Subject<'u> {
        match self.action.is_reset() {
            true => Subject::ResetGuesses(user.id()),
            false => Subject::SessionGuesses(user.id()),
        }
    }

    /// The host's veto. A second factor that it refuses counts as a wrong password.
    async fn ask_host(&self, user: &User) -> Result<(), Error> {
        let services = self.services;
        let Some(hooks) = &services.hooks else { return Ok(()) };
        let reserved = match self.context.second_factor() {
            Some(_) => {
                services
                    .reserve(self.guesses(user), self.settings.config.limits.wrong_passwords)
                    .await?
            }
            None => None,
        };
        let pending = PendingWrite { action: self.action, user, context: self.context };
        let verdict = services.host("the before-write hook", hooks.before_write(&pending)).await;
        match verdict {
            Ok(Verdict::Forbid) => Err(Error::Forbidden),
            Ok(Verdict::RequireSecondFactor) => Err(Error::SecondFactorRequired),
            Ok(Verdict::Allow) | Err(_) => {
                services.refund(self.guesses(user), reserved).await;
                verdict.map(drop)
            }
        }
    }

    /// The new hash, or the error for a password that the account has or had.
    async fn hash_unless_reused(
        &self,
        write: &Write<'_>,
        password: &Password,
    ) -> Result<Result<PasswordHash, Error>, Error> {
        let config = &self.settings.config;
        let current = match write.current {
            Some(current) if current == password => return Ok(Err(Error::SamePassword)),
            Some(_) => None,
            None => {
                self.services
                    .check_room(self.guesses(write.user), config.limits.wrong_passwords)
                    .await?;
                write.user.usable_hash()
            }
        };
        let mut earlier = Vec::from_iter(current.cloned());
        earlier.extend(self.history(write.user).await?);
        Ok(match self.parts.hasher.hash(password, &earlier).await? {
            (hash, None) => Ok(hash),
            (_, Some(0)) if current.is_some() => Err(Error::SamePassword),
            (_, Some(_)) => {
                Err(weak(vec![Reason::RecentlyUsed { history: config.policy.history }]))
            }
        })
    }

    async fn history(&self, user: &User) -> Result<Vec<PasswordHash>, Error> {
        let depth = self.settings.config.policy.history;
        let Some(history) = self.parts.history.as_ref().filter(|_| depth > 0) else {
            return Ok(Vec::new());
        };
        // One more, since a write that failed may have recorded the hash that is still current.
        let recent = self.services.store(HISTORY, history.recent(user.id(), depth + 1)).await?;
        Ok(recent
            .into_iter()
            .filter(|hash| Some(hash) != user.password_hash())
            .take(depth as usize)
            .collect())
    }

    /// Before the swap, because no job may hold a hash to record afterwards.
    async fn record_history(&self, user: &User) -> Result<(), Error> {
        let Some((history, old)) = self.parts.history.as_ref().zip(user.usable_hash()) else {
            return Ok(());
        };
        self.services
            .store(HISTORY, history.record(user.id(), old, PolicyConfig::MAX_HISTORY + 1))
            .await
    }

    /// The account's addresses before the write, and a number that the write adds.
    fn notices(&self, user: &User, new_number: Option<&Identifier>) -> Vec<Recipient> {
        let mut notices = recipients(user, &Channel::ALL, &self.settings, &*self.services.notifier);
        if let Some(number) =
            new_number.filter(|number| notices.iter().all(|to| to.to != number.as_str()))
        {
            notices.push(Recipient::new(user, Channel::Sms, number.as_str().to_owned()));
        }
        notices
    }

    /// The commit point. After an error the follow-up stays queued, as the write may yet land.
    async fn swap(
        &self,
        swap: &PasswordSwap,
        phone: Option<(&dyn PhoneEnrollment, &Identifier)>,
    ) -> Result<PhoneSwap, Error> {
        let services = self.services;
        let swapped =
            match phone {
                Some((phones, number)) => {
                    services
                        .store(USERS, phones.replace_password_and_phone(swap, number.as_str()))
                        .await
                }
                None => services.store(USERS, services.users.replace_password(swap)).await.map(
                    |replaced| match replaced {
                        true => PhoneSwap::Replaced,
                        false => PhoneSwap::PasswordChanged,
                    },
                ),
            };
        // Only the answer may have been lost. No other write can have stored this salted hash.
        if swapped.is_err()
            && let Ok(Some(user)) = services.find_user(swap.user_id()).await
            && user.password_hash().map(PasswordHash::expose) == Some(swap.new_hash())
        {
            return Ok(PhoneSwap::Replaced);
        }
        swapped
    }
}

impl Parts {
    /// Stores a better hash of the same password. Nothing follows it, since nothing has changed for
    /// the user. `None` means that another write got there first.
    pub(super) async fn upgrade(
        &self,
        user: &User,
        password: &Password,
    ) -> Result<Option<User>, Error> {
        let hash = self.hasher.rehash(password, user.usable_hash()).await?;
        let swap = PasswordSwap::new(user, hash.clone());
        let replaced =
            self.services.store(USERS, self.services.users.replace_password(&swap)).await?;
        Ok(replaced.then(|| user.clone().with_new_password(hash)))
    }
}

pub(super) fn keeps_changing() -> Error {
    Error::unavailable(
        USERS,
        "the swap keeps failing; does `replace_password` compare the raw stored value?",
    )
}
