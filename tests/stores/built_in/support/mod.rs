//! Databases of a test's own, and the flows on top of them.

mod place;
pub mod process;
mod site;

use std::time::{Duration, Instant};

pub use place::{Kind, Place, Pool, Store};
pub use site::{NEW_PASSWORD, OLD_PASSWORD, Site, email};

/// Waits for something that must come about, and fails the test if it does not.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let started = Instant::now();
    while !holds().await {
        assert!(started.elapsed() < Duration::from_secs(90), "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(25)).await;
    }
}
