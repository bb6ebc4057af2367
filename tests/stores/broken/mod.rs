//! Stores with one deliberate fault each. The suite must catch every one, and name the duty.

mod stores;
mod users;

use std::task::Poll;

use password_flows::testing::conformance::Failure;

/// Lets the other calls of a race run, as a round trip to a server would.
async fn round_trip() {
    let mut waited = false;
    std::future::poll_fn(|cx| {
        cx.waker().wake_by_ref();
        if std::mem::replace(&mut waited, true) { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;
}

fn assert_caught(fault: impl std::fmt::Debug, duty: &str, checked: Result<(), Failure>) {
    let Err(failure) = checked else { panic!("{fault:?} passed") };
    assert!(failure.duties().any(|broken| broken == duty), "{fault:?}: {failure}");
    assert!(failure.to_string().contains(&format!("- {duty}: ")), "{failure}");
}
