//! Argon2id hashes as PHC strings.

use argon2::{Algorithm, Argon2, Block, Params, Version};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD as B64;
use subtle::ConstantTimeEq;

use super::UnreadableHash;
use crate::account::PasswordHash;

pub(super) const MAX_MEMORY_KIB: u32 = 1 << 20;
pub(super) const MAX_ITERATIONS: u32 = 32;

#[derive(Clone)]
pub(super) struct ArgonHash {
    pub params: Params,
    salt: Vec<u8>,
    output: Vec<u8>,
}

impl ArgonHash {
    /// A fresh salt, and an output that no password gives.
    pub fn blank(params: Params) -> Self {
        Self { params, salt: rand::random::<[u8; 16]>().to_vec(), output: vec![0; 32] }
    }

    pub fn parse(stored: &str) -> Result<Self, UnreadableHash> {
        let rest = stored
            .strip_prefix("$argon2id$v=19$")
            .ok_or(UnreadableHash("its format is unknown"))?;
        let hash = Self::parse_fields(rest).ok_or(UnreadableHash("it is damaged"))?;
        if hash.params.m_cost() > MAX_MEMORY_KIB || hash.params.t_cost() > MAX_ITERATIONS {
            return Err(UnreadableHash("its cost is past the limit"));
        }
        Ok(hash)
    }

    fn parse_fields(text: &str) -> Option<Self> {
        let (memory, rest) = text.strip_prefix("m=")?.split_once(",t=")?;
        let (iterations, rest) = rest.split_once(",p=")?;
        let (lanes, rest) = rest.split_once('$')?;
        let (salt, output) = rest.split_once('$')?;
        let lanes = lanes.parse::<u8>().ok()?.into();
        let params =
            Params::new(memory.parse().ok()?, iterations.parse().ok()?, lanes, None).ok()?;
        let (salt, output) = (B64.decode(salt).ok()?, B64.decode(output).ok()?);
        (salt.len() >= 8 && output.len() >= 16).then_some(Self { params, salt, output })
    }

    fn compute(&self, password: &str, memory: &mut Vec<Block>) -> Result<Vec<u8>, argon2::Error> {
        memory.resize(memory.len().max(self.params.block_count()), Block::new());
        let mut output = vec![0; self.output.len()];
        Argon2::new(Algorithm::Argon2id, Version::V0x13, self.params.clone())
            .hash_password_into_with_memory(password.as_bytes(), &self.salt, &mut output, memory)?;
        Ok(output)
    }

    pub fn matches(&self, password: &str, memory: &mut Vec<Block>) -> Result<bool, argon2::Error> {
        Ok(self.compute(password, memory)?.ct_eq(&self.output).into())
    }

    pub fn of(
        &self,
        password: &str,
        memory: &mut Vec<Block>,
    ) -> Result<PasswordHash, argon2::Error> {
        let (m, t, p) = (self.params.m_cost(), self.params.t_cost(), self.params.p_cost());
        let (salt, output) = (B64.encode(&self.salt), B64.encode(self.compute(password, memory)?));
        Ok(PasswordHash::new(format!("$argon2id$v=19$m={m},t={t},p={p}${salt}${output}")))
    }
}
