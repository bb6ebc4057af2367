//! A notifier that keeps what it is given.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use event_listener::Event;

use crate::notify::{Message, Notifier, NotifyError};
use crate::sync::lock;

/// A notifier that keeps every message for a test to read. Clones share them.
#[derive(Debug, Clone, Default)]
pub struct RecordingNotifier(Arc<(Mutex<VecDeque<Message>>, Event)>);

impl RecordingNotifier {
    /// A notifier with no messages.
    pub fn new() -> Self {
        Self::default()
    }

    /// Removes and returns the messages so far, oldest first.
    pub fn take(&self) -> Vec<Message> {
        lock(&self.0.0).drain(..).collect()
    }

    /// Removes and returns the oldest message, waiting for a running courier to send one.
    pub async fn next(&self) -> Message {
        loop {
            let arrived = self.0.1.listen();
            if let Some(message) = lock(&self.0.0).pop_front() {
                return message;
            }
            arrived.await;
        }
    }
}

#[async_trait]
impl Notifier for RecordingNotifier {
    async fn send(&self, message: &Message) -> Result<(), NotifyError> {
        lock(&self.0.0).push_back(message.clone());
        self.0.1.notify(usize::MAX);
        Ok(())
    }
}
