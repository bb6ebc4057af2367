//! What the flows ask of hashing.

use argon2::Params;

use super::UnreadableHash;
use super::argon::{ArgonHash, MAX_WORK};
use super::password::Password;
use super::pool::{Batch, Need, Pool, Room};
use super::stored::{Reader, Stored};
use crate::account::PasswordHash;
use crate::config::{ConfigError, HashingConfig, within};
use crate::error::{Error, log_fault};

/// OWASP's cheapest setting: 7 MiB and five passes.
const MIN_MEMORY_KIB: u32 = 7168;
const MIN_WORK: u32 = MIN_MEMORY_KIB * 5;
const MAX_MEMORY_KIB: u32 = 1 << 20;

pub(crate) struct Hasher {
    pool: Pool,
    params: Params,
    reader: Reader,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verified {
    Wrong,
    Right,
    /// Right, and the hash is due to be replaced.
    Outdated,
}

impl Hasher {
    pub(crate) fn new(
        config: &HashingConfig,
        reader: Reader,
        cheap: bool,
    ) -> Result<Self, ConfigError> {
        let HashingConfig { memory_kib, iterations, parallelism, queue, .. } = *config;
        within("hashing.memory_kib", memory_kib, MIN_MEMORY_KIB..=MAX_MEMORY_KIB)?;
        let passes = MIN_WORK.div_ceil(memory_kib)..=MAX_WORK / memory_kib;
        within("hashing.iterations", iterations, passes)?;
        within("hashing.parallelism", parallelism, 1..=64)?;
        within("hashing.queue", queue, 1..=1_000_000)?;
        within("hashing.threads", config.threads, 0..=1024)?;
        let params = match cheap {
            true => Params::new(8, 1, 1, None),
            false => Params::new(memory_kib, iterations, parallelism, None),
        };
        let params = params.map_err(|error| ConfigError::new("hashing", error.to_string()))?;
        let threads = match config.threads {
            0 => std::thread::available_parallelism().map_or(1, usize::from),
            threads => threads as usize,
        };
        let room = Room { each: memory_kib as usize, extra: config.extra_memory_kib as usize };
        let pool = Pool::new("hashing", threads, queue, room).map_err(|error| {
            ConfigError::new("hashing", format!("its threads cannot start: {error}"))
        })?;
        Ok(Self { pool, params, reader })
    }

    #[cfg(feature = "zxcvbn")]
    pub(crate) fn pool(&self) -> &Pool {
        &self.pool
    }

    /// Hashes a new password and, side by side, finds the first of `earlier` that it matches.
    /// An unreadable one matches nothing, so that it never blocks a reset.
    pub(crate) async fn hash(
        &self,
        password: &Password,
        earlier: &[PasswordHash],
    ) -> Result<(PasswordHash, Option<usize>), Error> {
        let mut batch = self.pool.admit()?;
        let hash = self.make(&mut batch, self.params.clone(), password);
        let checks: Vec<_> = earlier
            .iter()
            .map(|hash| self.read(hash).map(|stored| self.check(&mut batch, stored, password)))
            .collect();
        batch.start();
        let hash = hash.await?;
        for (index, check) in checks.into_iter().enumerate() {
            match async { check?.await }.await {
                Ok(Verified::Wrong) => {}
                Ok(_) => return Ok((hash, Some(index))),
                Err(error) => log_fault("comparing a new password with an earlier one", &error),
            }
        }
        Ok((hash, None))
    }

    /// A replacement for an outdated hash of the same password, and never a weaker one.
    pub(crate) async fn rehash(
        &self,
        password: &Password,
        outdated: Option<&PasswordHash>,
    ) -> Result<PasswordHash, Error> {
        let params = match outdated.map(|hash| self.read(hash)).transpose()? {
            Some(Stored::Argon(hash)) => hash.cost_to_keep(&self.params),
            _ => self.params.clone(),
        };
        let mut batch = self.pool.admit()?;
        let hash = self.make(&mut batch, params, password);
        batch.start();
        hash.await
    }

    /// With no stored hash it spends the time of one, and answers `Wrong`.
    pub(crate) async fn verify(
        &self,
        password: &Password,
        stored: Option<&PasswordHash>,
    ) -> Result<Verified, Error> {
        let stored = match stored {
            Some(stored) => self.read(stored)?,
            None => Stored::Argon(self.blank(self.params.clone())),
        };
        let mut batch = self.pool.admit()?;
        let verified = self.check(&mut batch, stored, password);
        batch.start();
        verified.await
    }

    fn read(&self, hash: &PasswordHash) -> Result<Stored, Error> {
        let too_large = UnreadableHash("it needs more memory than `hashing.extra_memory_kib`");
        let stored = self.reader.read(hash).map_err(Error::UnreadableHash)?;
        let fits = self.pool.has_room_for(stored.need());
        fits.then_some(stored).ok_or(Error::UnreadableHash(too_large))
    }

    fn blank(&self, params: Params) -> ArgonHash {
        ArgonHash::blank(params, self.reader.pepper.clone())
    }

    fn make(
        &self,
        batch: &mut Batch<'_>,
        params: Params,
        password: &Password,
    ) -> impl Future<Output = Result<PasswordHash, Error>> + use<> {
        let (blank, password) = (self.blank(params), password.clone());
        let need = Need::Blocks(blank.blocks());
        let hash = batch.add(need, move |memory| blank.of(password.as_str(), memory));
        async { hash.await?.map_err(|error| Error::unavailable("hashing", error.to_string())) }
    }

    fn check(
        &self,
        batch: &mut Batch<'_>,
        stored: Stored,
        password: &Password,
    ) -> impl Future<Output = Result<Verified, Error>> + use<> {
        let pepper = self.reader.pepper.as_ref();
        let current =
            matches!(&stored, Stored::Argon(hash) if hash.is_current(&self.params, pepper));
        let password = password.clone();
        let verified = batch.add(stored.need(), move |memory| {
            for spelling in password.spellings() {
                if stored.matches(spelling, memory)? {
                    let right = current && spelling == password.as_str();
                    return Ok(if right { Verified::Right } else { Verified::Outdated });
                }
            }
            Ok(Verified::Wrong)
        });
        async { verified.await?.map_err(Error::UnreadableHash) }
    }
}
