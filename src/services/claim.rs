//! What a link or code entitles its holder to, as kept in the token store.

use serde::{Deserialize, Serialize};

use super::eligibility::{address, ineligibility};
use crate::account::{User, UserId};
use crate::config::Settings;
use crate::error::{Error, TokenFault};
use crate::notify::Channel;
use crate::token::{Digest, JobId, Key, Purpose};

const FORMAT: u32 = 1;

/// The account as it was when the secret was issued, in keyed stamps (G4).
#[derive(Serialize, Deserialize)]
pub(crate) struct Claim {
    format: u32,
    pub user_id: UserId,
    pub request_id: JobId,
    channels: Vec<Channel>,
    hash_stamp: Digest,
    address_stamp: Digest,
}

impl Claim {
    pub(crate) fn new(
        key: &Key,
        request_id: JobId,
        user: &User,
        channels: Vec<Channel>,
        settings: &Settings,
    ) -> Self {
        Self {
            format: FORMAT,
            user_id: user.id().clone(),
            request_id,
            hash_stamp: key.password_stamp(Purpose::HashStamp, request_id.as_bytes(), user),
            address_stamp: address_stamp(key, request_id, user, &channels, settings),
            channels,
        }
    }

    pub(crate) fn encode(&self) -> Result<Vec<u8>, Error> {
        serde_json::to_vec(self)
            .map_err(|error| Error::unavailable("encoding a token record", error))
    }

    pub(crate) fn decode(data: &[u8]) -> Result<Self, Error> {
        let unreadable = |why| Error::unavailable("reading a token record", why);
        match serde_json::from_slice::<Self>(data) {
            Ok(claim) if claim.format == FORMAT => Ok(claim),
            _ => Err(unreadable("it is damaged, or a newer release wrote it")),
        }
    }

    /// Whether the password is still the one that the secret was issued against.
    pub(crate) fn check_unspent(&self, key: &Key, user: &User) -> Result<(), Error> {
        let stamp = key.password_stamp(Purpose::HashStamp, self.request_id.as_bytes(), user);
        if stamp == self.hash_stamp { Ok(()) } else { Err(Error::TokenAlreadyUsed) }
    }

    /// Whether the secret may still reset this account.
    pub(crate) fn check_for_reset(
        &self,
        key: &Key,
        user: &User,
        settings: &Settings,
    ) -> Result<(), Error> {
        self.check_unspent(key, user)?;
        let stamp = address_stamp(key, self.request_id, user, &self.channels, settings);
        if stamp != self.address_stamp || ineligibility(user, None, settings).is_some() {
            return Err(Error::invalid_token(TokenFault::Revoked));
        }
        Ok(())
    }
}

/// An address that is gone or no longer verified stamps as empty, and so differs.
fn address_stamp(
    key: &Key,
    request_id: JobId,
    user: &User,
    channels: &[Channel],
    settings: &Settings,
) -> Digest {
    let addresses: Vec<_> =
        channels.iter().map(|channel| address(user, *channel, settings)).collect();
    let mut parts = vec![request_id.as_bytes(), user.id().as_str().as_bytes()];
    parts.extend(
        addresses.iter().map(|address| address.as_ref().map_or(&[][..], |a| a.as_str().as_bytes())),
    );
    key.digest(Purpose::AddressStamp, &parts)
}
