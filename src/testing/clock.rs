//! A clock that moves only when it is told to.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
use std::time::Duration;

use async_trait::async_trait;
use event_listener::Event;

use crate::clock::{Clock, Timestamp};

/// 2030-01-01T00:00:00Z
const START: i64 = 1_893_456_000_000;

/// A clock that moves only when it is told to, time-outs and retries included. Clones share it.
///
/// A sleep of under 10 ms ends at once, so that a running courier delivers without being prodded.
#[derive(Debug, Clone)]
pub struct FakeClock(Arc<(AtomicI64, Event)>);

impl FakeClock {
    /// A clock that stands at the start of 2030.
    pub fn new() -> Self {
        Self(Arc::new((AtomicI64::new(START), Event::new())))
    }

    /// Moves it forward.
    pub fn advance(&self, by: Duration) {
        self.set(self.now() + by);
    }

    /// Moves it to any time, an earlier one too.
    pub fn set(&self, to: Timestamp) {
        self.0.0.store(to.unix_millis(), SeqCst);
        self.0.1.notify(usize::MAX);
    }
}

impl Default for FakeClock {
    fn default() -> Self {
        Self::new()
    }
}

#[async_trait]
impl Clock for FakeClock {
    fn now(&self) -> Timestamp {
        Timestamp::from_unix_millis(self.0.0.load(SeqCst))
    }

    async fn sleep(&self, duration: Duration) {
        if duration < Duration::from_millis(10) {
            return;
        }
        let until = self.now() + duration;
        loop {
            let moved = self.0.1.listen();
            if self.now() >= until {
                return;
            }
            moved.await;
        }
    }
}
