//! How each system writes its hashes down.

use std::num::NonZeroU32;

use base64::Engine;
use base64::alphabet::BCRYPT;
use base64::engine::GeneralPurpose;
use base64::engine::general_purpose::NO_PAD;
use data_encoding::HEXLOWER_PERMISSIVE;

use super::kdf::{Kdf, Sha};
use super::{Imported, Input};
use crate::hashing::UnreadableHash;
use crate::hashing::phc::{base64, fields, number, parameters};

/// Some old libraries left the spare bits of the salt's last character set.
const BCRYPT_BASE64: GeneralPurpose =
    GeneralPurpose::new(&BCRYPT, NO_PAD.with_decode_allow_trailing_bits(true));

/// Reads what follows a prefix.
type Parser = fn(&str) -> Option<Imported>;

const FORMATS: [(&str, Parser); 12] = [
    ("$2a$", bcrypt),
    ("$2b$", bcrypt),
    ("$2y$", bcrypt),
    ("$pbkdf2$", |rest| phc_pbkdf2(&format!("sha1${rest}"))),
    ("$pbkdf2-", phc_pbkdf2),
    ("$scrypt$", phc_scrypt),
    ("bcrypt$", django_bcrypt),
    ("bcrypt_sha256$", |rest| Some(Imported { input: Input::Sha256Hex, ..django_bcrypt(rest)? })),
    ("pbkdf2_", django_pbkdf2),
    ("scrypt$", django_scrypt),
    ("pbkdf2:", werkzeug_pbkdf2),
    ("scrypt:", werkzeug_scrypt),
];

pub(super) fn any(text: &str) -> Result<Imported, UnreadableHash> {
    match FORMATS.iter().find_map(|(prefix, parser)| Some(parser(text.strip_prefix(prefix)?))) {
        Some(parsed) => parsed.ok_or(UnreadableHash::DAMAGED),
        None => better_auth(text).ok_or(UnreadableHash("its format is unknown")),
    }
}

/// `COST$SALTHASH`
fn bcrypt(text: &str) -> Option<Imported> {
    let [cost, rest] = fields(text, '$')?;
    let cost = number(cost).filter(|cost| *cost >= 4)?;
    let (salt, output) = rest.split_at_checked(22).filter(|_| rest.len() == 53)?;
    let (salt, output) = (BCRYPT_BASE64.decode(salt).ok()?, BCRYPT_BASE64.decode(output).ok()?);
    Some(hash(Kdf::Bcrypt { cost }, salt, output))
}

/// `DIGEST$i=ROUNDS,l=LENGTH$SALT$HASH`, or passlib's, with a bare number of rounds.
fn phc_pbkdf2(text: &str) -> Option<Imported> {
    let [digest, list, salt, output] = fields(text, '$')?;
    let [rounds, length] = parameters(list, ["i", "l"]).unwrap_or([Some(list), None]);
    let output = base64(output)?;
    if length.is_some_and(|length| number(length) != Some(output.len())) {
        return None;
    }
    Some(hash(pbkdf2(digest, rounds?)?, base64(salt)?, output))
}

/// `ln=LOG_N,r=R,p=P$SALT$HASH`, which is passlib's too.
fn phc_scrypt(text: &str) -> Option<Imported> {
    let [list, salt, output] = fields(text, '$')?;
    let [log_n, r, p] = parameters(list, ["ln", "r", "p"])?;
    Some(hash(scrypt(number(log_n?)?, r?, p?)?, base64(salt)?, base64(output)?))
}

/// A whole bcrypt hash.
fn django_bcrypt(text: &str) -> Option<Imported> {
    bcrypt(["$2a$", "$2b$", "$2y$"].iter().find_map(|prefix| text.strip_prefix(prefix))?)
}

/// `DIGEST$ROUNDS$SALT$HASH`
fn django_pbkdf2(text: &str) -> Option<Imported> {
    let [digest, rounds, salt, output] = fields(text, '$')?;
    Some(hash(pbkdf2(digest, rounds)?, salt, base64(output)?))
}

/// `N$SALT$R$P$HASH`
fn django_scrypt(text: &str) -> Option<Imported> {
    let [n, salt, r, p, output] = fields(text, '$')?;
    Some(hash(scrypt(log2(n)?, r, p)?, salt, base64(output)?))
}

/// `DIGEST:ROUNDS$SALT$HEX`
fn werkzeug_pbkdf2(text: &str) -> Option<Imported> {
    let [method, salt, output] = fields(text, '$')?;
    let [digest, rounds] = fields(method, ':')?;
    Some(hash(pbkdf2(digest, rounds)?, salt, hex(output)?))
}

/// `N:R:P$SALT$HEX`
fn werkzeug_scrypt(text: &str) -> Option<Imported> {
    let [method, salt, output] = fields(text, '$')?;
    let [n, r, p] = fields(method, ':')?;
    Some(hash(scrypt(log2(n)?, r, p)?, salt, hex(output)?))
}

/// `HEX:HEX`, with a fixed cost. The salt is its hex digits themselves.
fn better_auth(text: &str) -> Option<Imported> {
    let [salt, output] = fields(text, ':')?;
    let (kdf, output) = (Kdf::Scrypt { log_n: 14, r: 16, p: 1 }, hex(output)?);
    (hex(salt)?.len() == 16 && output.len() == 64)
        .then(|| Imported { input: Input::Nfkc, ..hash(kdf, salt, output) })
}

fn hash(kdf: Kdf, salt: impl Into<Vec<u8>>, output: Vec<u8>) -> Imported {
    Imported { kdf, input: Input::Unchanged, salt: salt.into(), output }
}

fn pbkdf2(digest: &str, rounds: &str) -> Option<Kdf> {
    Some(Kdf::Pbkdf2 { digest: Sha::named(digest)?, rounds: positive(rounds)? })
}

fn scrypt(log_n: u8, r: &str, p: &str) -> Option<Kdf> {
    (log_n > 0).then_some(Kdf::Scrypt { log_n, r: positive(r)?, p: positive(p)? })
}

fn positive(text: &str) -> Option<u32> {
    number(text).map(NonZeroU32::get)
}

fn log2(text: &str) -> Option<u8> {
    number::<u64>(text).filter(|n| n.is_power_of_two())?.ilog2().try_into().ok()
}

fn hex(text: &str) -> Option<Vec<u8>> {
    HEXLOWER_PERMISSIVE.decode(text.as_bytes()).ok()
}
