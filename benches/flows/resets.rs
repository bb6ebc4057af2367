//! Whole resets at the default hashing cost.

use std::time::Duration;

use futures_util::future::join_all;
use password_flows::store::MemoryStore;
use password_flows::testing::{MemoryUsers, RecordingNotifier};
use password_flows::{BoxError, Error, PasswordFlows, User};
use tokio::task::{JoinHandle, spawn_blocking};

use crate::bare::{Argon, hash_side_by_side};
use crate::memory;
use crate::support::{address, builder, config, context, percentile, timed, verdict};

const BUFFER_MIB: f64 = 19.0;

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// Flows with a running courier, and a live link for each of `count` users who have a password.
async fn links(count: usize, queue: u32) -> Result<(PasswordFlows, Vec<String>), BoxError> {
    let (users, inbox, mut config) = (MemoryUsers::new(), RecordingNotifier::new(), config());
    config.hashing.queue = queue;
    let (flows, courier) = builder(inbox.clone())
        .config(config)
        .users(users.clone())
        .store(MemoryStore::new())
        .build()?;
    tokio::spawn(courier.run());
    let hash = flows.hash_new_password("walnut-ferry-4-dusk", &User::signing_up()).await?;
    let mut tokens = Vec::new();
    for number in 0..count {
        users.insert(
            User::new(address(number), Some(hash.expose().to_owned()))
                .with_email(address(number), true),
        );
        flows.request_reset(&address(number), &context()).await?;
        tokens.push(inbox.next().await.token().ok_or("no link")?.expose().to_owned());
    }
    Ok((flows, tokens))
}

fn spawn_reset(flows: &PasswordFlows, token: &str) -> JoinHandle<Result<(), Error>> {
    let (flows, token) = (flows.clone(), token.to_owned());
    tokio::spawn(async move {
        flows.reset_password(&token, "tulip-harbor-9-moss", &context()).await.map(drop)
    })
}

async fn reset_all(flows: &PasswordFlows, tokens: &[String]) -> Result<(), BoxError> {
    for reset in join_all(tokens.iter().map(|token| spawn_reset(flows, token))).await {
        reset??;
    }
    Ok(())
}

pub async fn one_at_a_time() -> Result<(), BoxError> {
    let (flows, tokens) = links(200, 256).await?;
    let mut threads = [Argon::new(), Argon::new()];
    let (mut ours, mut bare) = (Vec::new(), Vec::new());
    let rest = || tokio::time::sleep(Duration::from_millis(5));
    for token in &tokens {
        rest().await;
        let (reset, seconds) =
            timed(flows.reset_password(token, "tulip-harbor-9-moss", &context())).await;
        reset?;
        ours.push(seconds);
        rest().await;
        bare.push(hash_side_by_side(&mut threads, 1));
    }
    // Pair by pair, since a machine's speed drifts.
    let ratios: Vec<f64> = ours.iter().zip(&bare).map(|(ours, bare)| ours / bare).collect();
    let [ours, bare, ratio] = [ours, bare, ratios].map(|samples| percentile(&samples, 0.5));
    println!(
        "a whole reset: {:.2} ms, two bare hashes {:.2} ms; ratio {ratio:.3}, at most 1.05: {}",
        ours * 1e3,
        bare * 1e3,
        verdict(ratio <= 1.05)
    );
    Ok(())
}

pub async fn saturated() -> Result<(), BoxError> {
    let batch = (32 * cores()).min(256);
    let (flows, tokens) = links(15 * batch, 256).await?;
    let mut threads: Vec<Argon> = (0..cores()).map(|_| Argon::new()).collect();
    let each = 2 * batch / cores();
    let (mut rates, mut ratios) = (Vec::new(), Vec::new());
    for tokens in tokens.chunks(batch) {
        let bare_rate = (each * cores()) as f64 / 2.0 / hash_side_by_side(&mut threads, each);
        let (done, seconds) = timed(reset_all(&flows, tokens)).await;
        done?;
        rates.push(batch as f64 / seconds);
        ratios.push(batch as f64 / seconds / bare_rate);
    }
    let (rate, ratio) = (percentile(&rates, 0.5), percentile(&ratios, 0.5));
    println!(
        "saturated: {rate:.1} resets a second on {} cores; ratio to bare hashing {ratio:.3}, at least 0.95: {}",
        cores(),
        verdict(ratio >= 0.95)
    );
    Ok(())
}

/// How late a 5 ms timer fires on this executor while `work` runs, in ms at the 99th percentile.
async fn timer_lateness<T>(work: impl Future<Output = T>) -> Result<(T, f64), BoxError> {
    const PERIOD: Duration = Duration::from_millis(5);
    let (stop, mut stopped) = tokio::sync::oneshot::channel::<()>();
    let timer = tokio::spawn(async move {
        let mut late = Vec::new();
        while late.is_empty() || stopped.try_recv().is_err() {
            late.push(timed(tokio::time::sleep(PERIOD)).await.1 - PERIOD.as_secs_f64());
        }
        percentile(&late, 0.99) * 1e3
    });
    let result = work.await;
    stop.send(()).map_err(|()| "the timer stopped early")?;
    Ok((result, timer.await?))
}

/// The queue is raised so that all are admitted, which is the worst case for memory.
pub async fn burst() -> Result<(), BoxError> {
    const COUNT: usize = 1000;
    let before = memory::resident_mib()?;
    let (flows, tokens) = links(COUNT, COUNT as u32).await?;
    let (done, ours) = timer_lateness(reset_all(&flows, &tokens)).await?;
    done?;
    let (peak, buffers) = (memory::peak_mib()? - before, BUFFER_MIB * cores() as f64);
    println!(
        "{COUNT} resets at once: peak {peak:.1} MiB, at most the buffers' {buffers} plus 32: {}",
        verdict(peak <= buffers + 32.0)
    );

    let mut threads: Vec<Argon> = (0..cores()).map(|_| Argon::new()).collect();
    let (done, bare) = timer_lateness(spawn_blocking(move || {
        hash_side_by_side(&mut threads, 2 * COUNT / cores())
    }))
    .await?;
    done?;
    println!(
        "a timer meanwhile: {ours:.2} ms late, {bare:.2} ms beside bare hashing; within 2 ms: {}",
        verdict(ours <= bare + 2.0)
    );
    Ok(())
}
