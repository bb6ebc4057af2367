//! What links and codes share: guessing a code, and holding a filed secret against the account.

use std::time::Duration;

use super::call::Call;
use super::commit::Write;
use super::vet::Candidate;
use super::{Outcome, ResetTarget};
use crate::account::{Identifier, User, UserId};
use crate::clock::Timestamp;
use crate::error::{Error, TokenFault};
use crate::services::Claim;
use crate::store::{CodeGuess, CodeVerdict, StoredToken};
use crate::token::{Code, Key};

const BUDGET_WINDOW: Duration = Duration::from_secs(24 * 3600);

/// A link or code that may reset this account.
pub(super) struct Proof<'k> {
    pub user: User,
    pub claim: Claim,
    key: &'k Key,
    expires_at: Timestamp,
}

impl Proof<'_> {
    pub fn into_target(self) -> ResetTarget {
        ResetTarget { user: self.user, expires_at: self.expires_at }
    }
}

impl<'a> Call<'a> {
    /// Makes one guess. Up to a match, a decoy answers just as a real code does (G2, G6).
    pub(super) async fn guess_code(
        &self,
        code: &Code,
        identifier: &Identifier,
        enrolling: Option<&UserId>,
    ) -> Result<(&'a Key, StoredToken), Error> {
        let (services, config) = (self.services, &self.settings.config.code);
        let now = services.now();
        for key in services.keys.all() {
            let slot = Code::slot(key, identifier, enrolling);
            let guess = CodeGuess {
                key: slot,
                secret: code.digest(key, &slot),
                max_attempts: config.max_attempts,
                max_guesses: config.daily_guesses,
                now,
                new_window_ends: now + BUDGET_WINDOW,
            };
            match services.store("the token store", services.tokens.try_code(&guess)).await? {
                // It may have been filed before this key was added.
                CodeVerdict::Unknown => {}
                CodeVerdict::Spent => return Err(Error::TokenExpired),
                CodeVerdict::Wrong => return Err(Error::invalid_token(TokenFault::WrongCode)),
                CodeVerdict::Match(stored) => return Ok((key, stored)),
            }
        }
        Err(Error::invalid_token(TokenFault::NoSuchRequest))
    }

    /// Holds a filed secret against the account as it is now (G4).
    pub(super) async fn prove_reset(
        &mut self,
        key: &'a Key,
        stored: StoredToken,
    ) -> Result<Proof<'a>, Error> {
        let claim = Claim::decode(&stored.data)?;
        self.user_id = Some(claim.user_id.clone());
        let user = self.services.find_user(&claim.user_id).await?.ok_or_else(revoked)?;
        // First, so that a secret which a reset ended is called used, not revoked.
        claim.check_for_reset(key, &user, &self.settings)?;
        if stored.ended {
            return Err(revoked());
        }
        Ok(Proof { user, claim, key, expires_at: stored.expires_at })
    }

    /// Writes the password that a proof allows.
    pub(super) async fn reset(
        &self,
        proof: &Proof<'_>,
        candidate: &Candidate,
    ) -> Result<Outcome, Error> {
        let still_allowed = |user: Option<User>| {
            let user = user.ok_or_else(revoked)?;
            proof.claim.check_for_reset(proof.key, &user, &self.settings).map(|()| user)
        };
        let write = Write {
            user: &proof.user,
            candidate,
            current: None,
            phone: None,
            still_allowed: &still_allowed,
        };
        self.write(write).await?.ok_or(Error::TokenAlreadyUsed)
    }
}

pub(super) fn revoked() -> Error {
    Error::invalid_token(TokenFault::Revoked)
}
