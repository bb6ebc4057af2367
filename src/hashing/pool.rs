//! A fixed set of threads with reused, wiped buffers, behind a bounded queue (G11).

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use argon2::Block;
use futures_channel::oneshot;

use super::buffer::Buffer;
use crate::error::Error;
use crate::sync::lock;

/// Its threads end when it is dropped.
pub(crate) struct Pool {
    name: &'static str,
    shared: Arc<Shared>,
    free_places: Arc<AtomicU32>,
    room: Room,
}

/// The memory that a pool may use, in KiB.
#[derive(Clone, Copy, Default)]
pub(super) struct Room {
    /// The buffer that each thread keeps.
    pub each: usize,
    /// For tasks that need more, between them.
    pub extra: usize,
}

/// The memory that a task takes, in KiB.
#[derive(Clone, Copy)]
pub(super) enum Need {
    /// The pool lends it.
    Blocks(usize),
    /// The task allocates it.
    Own(usize),
}

/// One call's place in the queue, held until its last task has run or been skipped.
pub(super) struct Place(Arc<AtomicU32>);

struct Shared {
    queue: Mutex<Queue>,
    changed: Condvar,
}

struct Queue {
    tasks: VecDeque<Task>,
    free_extra: usize,
    closed: bool,
}

struct Task {
    extra: usize,
    run: Box<dyn FnOnce(&mut Buffer) + Send>,
}

impl Pool {
    pub(super) fn new(
        name: &'static str,
        threads: usize,
        places: u32,
        room: Room,
    ) -> std::io::Result<Self> {
        let queue = Queue { tasks: VecDeque::new(), free_extra: room.extra, closed: false };
        let shared = Arc::new(Shared { queue: Mutex::new(queue), changed: Condvar::new() });
        let pool = Self { name, shared, free_places: Arc::new(AtomicU32::new(places)), room };
        for _ in 0..threads {
            let shared = Arc::clone(&pool.shared);
            std::thread::Builder::new().name(name.to_owned()).spawn(move || shared.work())?;
        }
        Ok(pool)
    }

    /// One thread, for work that waits on a disk and so must not hold up hashing.
    #[cfg(feature = "pwned-file")]
    pub(crate) fn single(name: &'static str, places: u32) -> std::io::Result<Self> {
        Self::new(name, 1, places, Room::default())
    }

    /// Runs one piece of blocking work that needs no buffer.
    #[cfg(any(feature = "zxcvbn", feature = "pwned-file"))]
    pub(crate) async fn unblock<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Error> {
        let answer = self.run(&self.admit()?, Need::Own(0), |_| work());
        answer.await
    }

    pub(super) fn admit(&self) -> Result<Arc<Place>, Error> {
        self.free_places
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |free| free.checked_sub(1))
            .map(|_| Arc::new(Place(Arc::clone(&self.free_places))))
            .map_err(|_| Error::Overloaded)
    }

    /// Whether a task could ever start.
    pub(super) fn has_room_for(&self, need: Need) -> bool {
        self.extra(need) <= self.room.extra
    }

    fn extra(&self, need: Need) -> usize {
        match need {
            Need::Blocks(kib) if kib <= self.room.each => 0,
            Need::Blocks(kib) | Need::Own(kib) => kib,
        }
    }

    /// Queues `work` at once. It is skipped if the returned future is dropped before it starts.
    pub(super) fn run<T, W>(
        &self,
        place: &Arc<Place>,
        need: Need,
        work: W,
    ) -> impl Future<Output = Result<T, Error>> + use<T, W>
    where
        T: Send + 'static,
        W: FnOnce(&mut [Block]) -> T + Send + 'static,
    {
        let (reply, answer) = oneshot::channel();
        let (name, place, extra) = (self.name, Arc::clone(place), self.extra(need));
        let run = move |kept: &mut Buffer| {
            if reply.is_canceled() {
                return;
            }
            // Dropped, and so wiped, after the reply.
            let mut large = Buffer::default();
            let memory = match need {
                Need::Blocks(count) if extra == 0 => kept.lend(count),
                Need::Blocks(count) => kept.lend(0).and(large.lend(count)),
                Need::Own(_) => kept.lend(0),
            };
            let result = memory.ok_or("there is too little memory").and_then(|memory| {
                catch_unwind(AssertUnwindSafe(|| work(memory))).map_err(|_| "the work panicked")
            });
            drop(place);
            let _ = reply.send(result);
        };
        // A task that can never start would hold up every large one behind it.
        if self.has_room_for(need) {
            lock(&self.shared.queue).tasks.push_back(Task { extra, run: Box::new(run) });
            self.shared.changed.notify_one();
        }
        async move {
            let result = answer.await.unwrap_or(Err("the work was never started"));
            result.map_err(|why| Error::unavailable(name, why))
        }
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        lock(&self.shared.queue).closed = true;
        self.shared.changed.notify_all();
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

impl Shared {
    fn work(&self) {
        let mut buffer = Buffer::default();
        while let Some(task) = self.next(&mut buffer) {
            (task.run)(&mut buffer);
            if task.extra > 0 {
                lock(&self.queue).free_extra += task.extra;
                self.changed.notify_all();
            }
            // The caller may have been woken on this core, and must not wait behind the wipe.
            if lock(&self.queue).tasks.is_empty() {
                std::thread::yield_now();
            }
        }
    }

    /// Wipes the buffer only while there is nothing to do, since the next hash overwrites it.
    fn next(&self, buffer: &mut Buffer) -> Option<Task> {
        let mut queue = lock(&self.queue);
        while !queue.closed {
            if let Some(task) = queue.take() {
                return Some(task);
            }
            queue = if buffer.is_wiped() {
                self.changed.wait(queue).unwrap_or_else(PoisonError::into_inner)
            } else {
                drop(queue);
                buffer.wipe_a_little();
                lock(&self.queue)
            };
        }
        None
    }
}

impl Queue {
    /// The oldest task. If it must wait for memory, only tasks that need none may pass it.
    fn take(&mut self) -> Option<Task> {
        let index = match self.tasks.front()?.extra <= self.free_extra {
            true => 0,
            false => self.tasks.iter().position(|task| task.extra == 0)?,
        };
        let task = self.tasks.remove(index)?;
        self.free_extra -= task.extra;
        Some(task)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use futures_executor::block_on;

    use super::*;

    #[test]
    fn large_tasks_wait_their_turn_for_memory_while_small_ones_pass() {
        let pool = Pool::new("test", 2, 1, Room { each: 8, extra: 100 }).unwrap();
        let place = pool.admit().unwrap();
        let (release, gate) = mpsc::channel::<()>();
        let (log, order) = mpsc::channel();
        let task = |need, name| {
            let log = log.clone();
            pool.run(&place, need, move |memory| log.send((name, memory.len())).unwrap())
        };
        let _holder = pool.run(&place, Need::Own(60), move |_| gate.recv());
        let (large, later) = (task(Need::Blocks(95), "large"), task(Need::Own(10), "later"));
        block_on(task(Need::Blocks(8), "small")).unwrap();
        drop(release);
        block_on(large).and(block_on(later)).unwrap();
        assert_eq!(Vec::from_iter(order.try_iter()), [("small", 8), ("large", 95), ("later", 0)]);
        assert!(block_on(task(Need::Own(101), "never")).is_err());
    }

    #[test]
    fn a_panic_costs_no_thread_no_place_and_no_memory() {
        let pool = Pool::new("test", 1, 1, Room { each: 0, extra: 100 }).unwrap();
        let failed = pool.run(&pool.admit().unwrap(), Need::Own(100), |_| panic!("on purpose"));
        assert!(matches!(block_on(failed), Err::<(), _>(Error::Unavailable(_))));
        assert_eq!(block_on(pool.run(&pool.admit().unwrap(), Need::Own(100), |_| 7)).unwrap(), 7);
    }
}
