//! Look-ups in a generated Pwned Passwords file of ten million rows, which takes 450 MB of
//! temporary space: `cargo bench --bench breach_file --features pwned-file`

use std::io::{BufWriter, Write};
use std::time::Instant;

use data_encoding::HEXUPPER;
use futures_executor::block_on;
use password_flows::policy::{BreachCheck, PwnedFile};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use sha1::{Digest, Sha1};

const ROWS: u64 = 10_000_000;
const LOOK_UPS: usize = 10_000;

/// Evenly spread rows, with those of `leaked 0` and onwards among them.
fn generate(file: impl Write) -> std::io::Result<()> {
    let hash = |n| HEXUPPER.encode(&Sha1::digest(format!("leaked {n}")));
    let mut leaked = Vec::from_iter((0..LOOK_UPS).map(hash));
    leaked.sort();
    let mut leaked = leaked.into_iter().peekable();
    let (mut file, mut rng) = (BufWriter::new(file), StdRng::seed_from_u64(1));
    for row in 1..=ROWS {
        let filler = format!("{:016X}{:024X}", u64::MAX / ROWS * row, rng.random::<u128>() >> 32);
        while let Some(hash) = leaked.next_if(|hash| *hash < filler) {
            write!(file, "{hash}:7\r\n")?;
        }
        write!(file, "{filler}:{}\r\n", rng.random_range(1..1000))?;
    }
    file.flush()
}

/// The most memory that this process has held, where Linux tells.
fn peak_memory() -> Option<String> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    Some(status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().to_owned())
}

fn measure(path: &str) {
    let before = peak_memory();
    let pwned = PwnedFile::open(path).unwrap();
    for (kind, seen) in [("leaked", 7), ("unseen", 0)] {
        let mut times = Vec::from_iter((0..LOOK_UPS).map(|n| {
            let start = Instant::now();
            assert_eq!(block_on(pwned.times_seen(&format!("{kind} {n}"))).unwrap(), seen);
            start.elapsed()
        }));
        times.sort();
        println!(
            "{kind}: median {:.1?}, p99 {:.1?}",
            times[LOOK_UPS / 2],
            times[LOOK_UPS / 100 * 99]
        );
    }
    match before.zip(peak_memory()) {
        Some((before, after)) => println!("peak memory of the process: {after}, from {before}"),
        None => println!("memory is measured only on Linux"),
    }
}

fn main() -> std::io::Result<()> {
    if let Ok(path) = std::env::var("BREACH_FILE") {
        measure(&path);
        return Ok(());
    }
    let file = tempfile::NamedTempFile::new()?;
    generate(&file)?;
    // In a process of its own, so that the memory spent on generating hides nothing.
    let mut child = std::process::Command::new(std::env::current_exe()?);
    assert!(child.env("BREACH_FILE", file.path()).status()?.success());
    Ok(())
}
