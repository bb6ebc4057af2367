//! Idle connections. The pool in `lettre` takes one back when its send is cancelled half-way.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use lettre::transport::smtp::client::AsyncSmtpConnection;

use crate::clock::{SystemClock, timeout};
use crate::sync::lock;

const MAX_IDLE: usize = 8;
const MAX_IDLE_TIME: Duration = Duration::from_secs(60);
/// A firewall may have forgotten the connection, and then nothing answers.
const PROBE_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Pool(Mutex<Vec<(Instant, AsyncSmtpConnection)>>);

impl Pool {
    /// The connection last used, if it still answers.
    pub async fn take(&self) -> Option<AsyncSmtpConnection> {
        let (_, mut connection) = {
            let mut idle = lock(&self.0);
            idle.retain(|(since, _)| since.elapsed() < MAX_IDLE_TIME);
            idle.pop()?
        };
        let answers = timeout(&SystemClock, PROBE_TIMEOUT, connection.test_connected()).await;
        answers.unwrap_or(false).then_some(connection)
    }

    /// Keeps a connection whose transaction is complete.
    pub fn put(&self, connection: AsyncSmtpConnection) {
        let mut idle = lock(&self.0);
        if idle.len() < MAX_IDLE {
            idle.push((Instant::now(), connection));
        }
    }
}
