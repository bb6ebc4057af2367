//! The baselines: the primitives alone.

use std::hint::black_box;
use std::time::Instant;

use argon2::{Algorithm, Argon2, Block, Params, Version};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

/// One thread's Argon2id at the default cost. Its memory is reused and never wiped.
pub struct Argon(Argon2<'static>, Vec<Block>);

impl Argon {
    pub fn new() -> Self {
        let params = Params::new(19_456, 2, 1, None).expect("valid parameters");
        let memory = vec![Block::new(); params.block_count()];
        Self(Argon2::new(Algorithm::Argon2id, Version::V0x13, params), memory)
    }

    fn hash(&mut self) {
        let mut output = [0; 32];
        let hashed = self.0.hash_password_into_with_memory(
            b"tulip-harbor-9-moss",
            &[7; 16],
            &mut output,
            &mut self.1,
        );
        hashed.expect("valid input");
        black_box(output);
    }
}

/// The seconds that `each` hashes take on every one of these threads at once.
pub fn hash_side_by_side(threads: &mut [Argon], each: usize) -> f64 {
    let start = Instant::now();
    std::thread::scope(|scope| {
        for argon in threads {
            scope.spawn(move || (0..each).for_each(|_| argon.hash()));
        }
    });
    start.elapsed().as_secs_f64()
}

/// The seconds that one HMAC-SHA-256 of a short message takes, keying included.
pub fn hmac() -> f64 {
    const COUNT: u32 = 20_000;
    let start = Instant::now();
    for _ in 0..COUNT {
        let mac = Hmac::<Sha256>::new_from_slice(black_box(&[7; 32])).expect("any key will do");
        black_box(mac.chain_update(black_box(b"ann@example.com")).finalize());
    }
    start.elapsed().as_secs_f64() / f64::from(COUNT)
}
