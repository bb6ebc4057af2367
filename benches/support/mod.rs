//! What the benchmarks of whole flows share.

use std::time::{Duration, Instant};

use password_flows::config::Limit;
use password_flows::notify::Notifier;
use password_flows::sessions::NoSessions;
use password_flows::{Builder, Config, Context, Key, PasswordFlows};

/// The default settings, with the per-IP limits still counted but out of reach.
pub fn config() -> Config {
    let mut config = Config::default();
    config.limits.requests_per_ip = Limit::new(1_000_000_000, Duration::from_secs(900));
    config.limits.submissions_per_ip = config.limits.requests_per_ip;
    config
}

/// A builder that lacks only its users and its store.
pub fn builder(notifier: impl Notifier) -> Builder {
    PasswordFlows::builder(Key::generate())
        .config(config())
        .notifier(notifier)
        .sessions(NoSessions)
        .reset_link("https://example.com/reset?token={token}")
}

/// Addresses of one length, so that none is quicker to read.
pub fn address(number: usize) -> String {
    format!("user{number:07}@example.com")
}

pub fn context() -> Context {
    Context::new().with_ip([192, 0, 2, 1].into())
}

/// The result, and the seconds that it took.
pub async fn timed<T>(work: impl Future<Output = T>) -> (T, f64) {
    let start = Instant::now();
    let result = work.await;
    (result, start.elapsed().as_secs_f64())
}

pub fn percentile(samples: &[f64], fraction: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * fraction).round() as usize]
}

/// Whether the command line names this part, or names none.
pub fn wanted(part: &str) -> bool {
    let names: Vec<String> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    names.is_empty() || names.iter().any(|name| name == part)
}

pub fn verdict(met: bool) -> &'static str {
    if met { "met" } else { "MISSED" }
}
