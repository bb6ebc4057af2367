//! Peppers and their rotation.

use password_flows::{Error, Key};

use crate::hashes::argon2id;
use crate::site::{GOOD, OTHER, Site};

/// Of [`GOOD`], by argon2-cffi 25.1.0, with the bytes of `key(1)` as Argon2's secret.
const PEPPERED: &str = "$argon2id$v=19$m=8,t=1,p=1,keyid=OQR+mGex$c2l4dGVlbiBieXRlIHNsdA$3cvdIWo1kTzgcyUAv88Gq/zQA5n36t+m8KdYDJ3iS78";
const NAME: &str = ",keyid=OQR+mGex";

fn key(byte: u8) -> Key {
    Key::from_bytes(&[byte; 32]).unwrap()
}

#[tokio::test]
async fn a_peppered_hash_names_its_pepper_and_is_useless_without_it() {
    let site = Site::with("", |builder| builder.pepper(key(1)));
    assert_eq!(site.store(PEPPERED).sign_in(OTHER).await, "invalid_credentials");
    assert_eq!((site.sign_in(GOOD).await, site.stored()), ("ok", PEPPERED.to_owned()));

    let hash = site.hash(GOOD).await.unwrap();
    assert!(hash.contains(NAME));
    let plain = Site::new("");
    assert_eq!(plain.store(&hash.replace(NAME, "")).sign_in(GOOD).await, "invalid_credentials");
    assert!(plain.store(&hash).unreadable().await.contains("verifying_pepper"));
    plain.reset(OTHER).await.unwrap();
}

#[tokio::test]
async fn signing_in_moves_a_hash_to_the_current_pepper() {
    let rotating = Site::with("", |builder| builder.pepper(key(2)).verifying_pepper(key(1)));
    assert!(matches!(rotating.store(PEPPERED).reset(GOOD).await, Err(Error::SamePassword)));
    assert_eq!(rotating.sign_in(GOOD).await, "ok");
    let rotated = Site::with("", |builder| builder.pepper(key(2)));
    assert_eq!(rotated.store(&rotating.stored()).sign_in(GOOD).await, "ok");
    assert!(rotated.stored().contains("keyid="));

    let retiring = Site::with("", |builder| builder.verifying_pepper(key(1)));
    assert_eq!(retiring.store(PEPPERED).sign_in(GOOD).await, "ok");
    assert!(!retiring.stored().contains("keyid="));
}

#[tokio::test]
async fn peppering_a_stronger_hash_keeps_its_cost() {
    let site = Site::build("", |builder| builder.pepper(key(1))).unwrap();
    assert_eq!(site.store(&argon2id(GOOD, b"some salt", 32_768, 3)).sign_in(GOOD).await, "ok");
    let peppered = site.stored();
    assert!(peppered.contains(&format!("m=32768,t=3,p=1{NAME}")), "{peppered}");
    assert_eq!((site.sign_in(GOOD).await, site.stored()), ("ok", peppered));
}
