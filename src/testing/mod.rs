//! Parts for the host's own tests. See also `Builder::danger_cheap_hashing`.

mod clock;
pub mod conformance;
mod notifier;
mod users;

pub use clock::FakeClock;
pub use notifier::RecordingNotifier;
pub use users::MemoryUsers;
