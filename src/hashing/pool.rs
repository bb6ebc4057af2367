//! A fixed set of threads with reused, wiped buffers, behind a bounded queue (G11).

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, mpsc};

use argon2::Block;
use futures_channel::oneshot;

use crate::error::Error;
use crate::sync::lock;

type Task = Box<dyn FnOnce(&mut Vec<Block>) + Send>;

/// Its threads end when it is dropped.
pub(super) struct Pool {
    tasks: mpsc::Sender<Task>,
    free: Arc<AtomicU32>,
}

/// One call's place in the queue, held until its last task has run or been skipped.
pub(super) struct Place(Arc<AtomicU32>);

impl Drop for Place {
    fn drop(&mut self) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

impl Pool {
    pub fn new(places: u32, blocks_kept: usize) -> std::io::Result<Self> {
        let (tasks, queue) = mpsc::channel::<Task>();
        let queue = Arc::new(Mutex::new(queue));
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            let queue = Arc::clone(&queue);
            std::thread::Builder::new().name("password-hash".to_owned()).spawn(move || {
                let mut memory = Vec::new();
                let next = || lock(&queue).recv();
                while let Ok(task) = next() {
                    task(&mut memory);
                    memory.fill(Block::new());
                    std::hint::black_box(&memory);
                    memory.truncate(blocks_kept);
                    memory.shrink_to_fit();
                }
            })?;
        }
        Ok(Self { tasks, free: Arc::new(AtomicU32::new(places)) })
    }

    pub fn admit(&self) -> Result<Arc<Place>, Error> {
        self.free
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |free| free.checked_sub(1))
            .map(|_| Arc::new(Place(Arc::clone(&self.free))))
            .map_err(|_| Error::Overloaded)
    }

    /// Queues `work` at once. It is skipped if the returned future is dropped before it starts.
    pub fn run<T, W>(
        &self,
        place: &Arc<Place>,
        work: W,
    ) -> impl Future<Output = Result<T, Error>> + use<T, W>
    where
        T: Send + 'static,
        W: FnOnce(&mut Vec<Block>) -> Result<T, argon2::Error> + Send + 'static,
    {
        let (reply, answer) = oneshot::channel();
        let place = Arc::clone(place);
        // If the threads are gone, the task is dropped and `answer` says so.
        let _ = self.tasks.send(Box::new(move |memory| {
            if !reply.is_canceled() {
                let result = work(memory);
                drop(place);
                let _ = reply.send(result);
            }
        }));
        async {
            let result = answer.await.map_err(|gone| Error::unavailable("hashing", gone))?;
            result.map_err(|error| Error::unavailable("hashing", error.to_string()))
        }
    }
}
