//! Databases of a test's own, and the flows on top of them.

mod place;
pub mod process;
mod proxy;
mod server;
mod site;

use std::time::{Duration, Instant};

pub use place::{Kind, Place, Pool, Store};
pub use proxy::Proxy;
pub use server::Server;
pub use site::{NEW_PASSWORD, OLD_PASSWORD, Site, email};

/// Waits for something that must come about, and fails the test if it does not.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let started = Instant::now();
    while !holds().await {
        assert!(started.elapsed() < Duration::from_secs(90), "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(25)).await;
    }
}

/// A wrong code.
pub fn other_than(code: &str) -> &'static str {
    if code == "000000" { "000001" } else { "000000" }
}
