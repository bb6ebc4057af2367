//! Messages to users, and what delivers them.

mod english;
mod message;
mod notifier;

pub use message::{Channel, Message, MessageKind};
pub(crate) use message::{Content, Recipient};
pub use notifier::{Notifier, NotifyError};
