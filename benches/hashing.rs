//! Hashing through the pool against bare `argon2` calls: `cargo bench --bench hashing`

use std::hint::black_box;
use std::time::{Duration, Instant};

use argon2::{Argon2, Block, Params};
use futures_executor::block_on;
use futures_util::future::join_all;
use password_flows::config::AfterChange;
use password_flows::sessions::NoSessions;
use password_flows::store::MemoryStore;
use password_flows::testing::{MemoryUsers, RecordingNotifier};
use password_flows::{Config, Key, PasswordFlows, User};

const PASSWORD: &str = "tulip-harbor-9-moss";

fn memory() -> Vec<Block> {
    vec![Block::new(); Params::DEFAULT.block_count()]
}

/// The crate's default cost is ours too.
fn bare(memory: &mut [Block]) {
    let mut output = [0; 32];
    Argon2::default()
        .hash_password_into_with_memory(
            black_box(PASSWORD.as_bytes()),
            &[7; 16],
            &mut output,
            memory,
        )
        .unwrap();
    black_box(output);
}

/// Takes turns, so that a machine's changing load falls on both, and prints medians.
fn compare(what: &str, rounds: usize, mut ours: impl FnMut(), mut bare: impl FnMut()) {
    let time = |work: &mut dyn FnMut()| {
        // The other side's wiping must not be on this side's clock.
        std::thread::sleep(Duration::from_millis(3));
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64() * 1000.0
    };
    let times = Vec::from_iter((0..rounds).map(|_| (time(&mut ours), time(&mut bare))));
    let median = |figure: fn(&(f64, f64)) -> f64| {
        let mut figures = Vec::from_iter(times.iter().map(figure));
        figures.sort_by(f64::total_cmp);
        figures[rounds / 2]
    };
    let (ours, bare, ratio) = (median(|t| t.0), median(|t| t.1), median(|t| t.0 / t.1));
    println!("{what}: {ours:.2} ms, bare {bare:.2} ms, ratio {ratio:.3}");
}

fn main() {
    let mut config = Config::default();
    config.sessions.after_change = AfterChange::SignOut;
    let (flows, _courier) = PasswordFlows::builder(Key::generate())
        .config(config)
        .users(MemoryUsers::new())
        .store(MemoryStore::new())
        .notifier(RecordingNotifier::new())
        .sessions(NoSessions)
        .reset_link("https://example.com/reset?token={token}")
        .build()
        .unwrap();
    let user = User::signing_up().with_email("ann@example.com", true);
    let pooled = |count: usize| {
        let hashes =
            block_on(join_all((0..count).map(|_| flows.hash_new_password(PASSWORD, &user))));
        assert!(hashes.iter().all(Result::is_ok));
    };
    let cores = std::thread::available_parallelism().unwrap().get();
    let mut buffers = vec![memory(); cores];
    let mut on_every_core = |each: usize| {
        std::thread::scope(|scope| {
            for buffer in &mut buffers {
                scope.spawn(move || (0..each).for_each(|_| bare(buffer)));
            }
        });
    };
    let mut reused = memory();

    compare("one hash; bare allocates", 201, || pooled(1), || bare(&mut memory()));
    compare("one hash; bare reuses memory", 201, || pooled(1), || bare(&mut reused));
    compare("one on each core; bare reuses memory", 201, || pooled(cores), || on_every_core(1));
    let each = (256 / cores).clamp(1, 20);
    compare("saturated; bare reuses memory", 21, || pooled(cores * each), || on_every_core(each));
}
