//! What the flows ask of hashing.

use argon2::{Block, Params};

use super::argon::{ArgonHash, MAX_ITERATIONS, MAX_MEMORY_KIB};
use super::password::Password;
use super::pool::Pool;
use crate::account::PasswordHash;
use crate::config::{ConfigError, HashingConfig, within};
use crate::error::Error;

/// OWASP's cheapest setting: 7 MiB and five passes.
const MIN_MEMORY_KIB: u32 = 7168;
const MIN_WORK: u32 = MIN_MEMORY_KIB * 5;

pub(crate) struct Hasher {
    pool: Pool,
    params: Params,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verified {
    Wrong,
    Right,
    /// Right, and the hash is due to be replaced.
    Outdated,
}

impl Hasher {
    pub(crate) fn new(config: &HashingConfig, cheap: bool) -> Result<Self, ConfigError> {
        within("hashing.memory_kib", config.memory_kib, MIN_MEMORY_KIB..=MAX_MEMORY_KIB)?;
        within(
            "hashing.iterations",
            config.iterations,
            MIN_WORK.div_ceil(config.memory_kib)..=MAX_ITERATIONS,
        )?;
        within("hashing.parallelism", config.parallelism, 1..=64)?;
        within("hashing.queue", config.queue, 1..=1_000_000)?;
        let params = match cheap {
            true => Params::new(8, 1, 1, None),
            false => Params::new(config.memory_kib, config.iterations, config.parallelism, None),
        };
        let params = params.map_err(|error| ConfigError::new("hashing", error.to_string()))?;
        let pool = Pool::new(config.queue, params.block_count()).map_err(|error| {
            ConfigError::new("hashing", format!("its threads cannot start: {error}"))
        })?;
        Ok(Self { pool, params })
    }

    /// Hashes a new password and, side by side, finds the first of `earlier` that it matches.
    /// An unreadable one matches nothing, so that it never blocks a reset.
    pub(crate) async fn hash(
        &self,
        password: &Password,
        earlier: &[PasswordHash],
    ) -> Result<(PasswordHash, Option<usize>), Error> {
        let place = self.pool.admit()?;
        let (blank, new) = (ArgonHash::blank(self.params.clone()), password.clone());
        let hash = self.pool.run(&place, move |memory| blank.of(new.as_str(), memory));
        let readable = earlier
            .iter()
            .enumerate()
            .filter_map(|(index, hash)| Some((index, ArgonHash::parse(hash.expose()).ok()?)));
        let checks: Vec<_> = readable
            .map(|(index, hash)| (index, self.pool.run(&place, check(hash, password.clone()))))
            .collect();
        let hash = hash.await?;
        for (index, check) in checks {
            if check.await? != Verified::Wrong {
                return Ok((hash, Some(index)));
            }
        }
        Ok((hash, None))
    }

    /// With no stored hash it spends the time of one, and answers `Wrong`.
    pub(crate) async fn verify(
        &self,
        password: &Password,
        stored: Option<&PasswordHash>,
    ) -> Result<Verified, Error> {
        let hash = match stored {
            Some(stored) => ArgonHash::parse(stored.expose()).map_err(Error::UnreadableHash)?,
            None => ArgonHash::blank(self.params.clone()),
        };
        let work = |params: &Params| params.m_cost() * params.t_cost();
        let weaker = work(&hash.params) < work(&self.params);
        Ok(match self.pool.run(&self.pool.admit()?, check(hash, password.clone())).await? {
            Verified::Right if weaker => Verified::Outdated,
            verified => verified,
        })
    }
}

fn check(
    hash: ArgonHash,
    password: Password,
) -> impl FnOnce(&mut Vec<Block>) -> Result<Verified, argon2::Error> {
    move |memory| {
        if hash.matches(password.as_str(), memory)? {
            return Ok(Verified::Right);
        }
        match password.raw() {
            Some(raw) if hash.matches(raw, memory)? => Ok(Verified::Outdated),
            _ => Ok(Verified::Wrong),
        }
    }
}
