//! A bounded map that evicts its oldest row, and never a pinned one.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap, HashMap, VecDeque};

use crate::clock::Timestamp;
use crate::store::StoreFull;
use crate::token::Digest;

pub(super) trait Row {
    /// Until when the row must not be evicted.
    fn pinned_until(&self) -> Option<Timestamp> {
        None
    }

    /// What the row can also be found by. It must not change while the row is in the table.
    fn owner(&self) -> Option<Digest> {
        None
    }
}

/// Every key is in exactly one of `by_age` and `pinned`.
pub(super) struct Table<R> {
    rows: HashMap<Digest, R>,
    by_age: VecDeque<Digest>,
    /// Rows that eviction has passed over, kept apart so that it need not pass them again.
    pinned: BinaryHeap<Reverse<(Timestamp, Digest)>>,
    by_owner: BTreeSet<(Digest, Digest)>,
    capacity: usize,
}

impl<R: Row> Table<R> {
    pub fn new(capacity: usize) -> Self {
        Self {
            rows: HashMap::new(),
            by_age: VecDeque::new(),
            pinned: BinaryHeap::new(),
            by_owner: BTreeSet::new(),
            capacity,
        }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn get_mut(&mut self, key: &Digest) -> Option<&mut R> {
        self.rows.get_mut(key)
    }

    /// Adds a row or replaces the key's.
    pub fn put(&mut self, key: Digest, row: R, now: Timestamp) -> Result<(), StoreFull> {
        if self.remove_row(&key).is_none() {
            if self.rows.len() >= self.capacity {
                self.evict(now)?;
            }
            self.by_age.push_back(key);
        }
        self.by_owner.extend(row.owner().map(|owner| (owner, key)));
        self.rows.insert(key, row);
        Ok(())
    }

    pub fn for_each_of(&mut self, owner: &Digest, mut visit: impl FnMut(&mut R)) {
        let keys = (*owner, Digest::from([0; 32]))..=(*owner, Digest::from([0xff; 32]));
        for (_, key) in self.by_owner.range(keys) {
            self.rows.get_mut(key).into_iter().for_each(&mut visit);
        }
    }

    pub fn retain(&mut self, keep: impl Fn(&R) -> bool) {
        let before = self.rows.len();
        self.rows.retain(|_, row| keep(row));
        if self.rows.len() < before {
            let rows = &self.rows;
            self.by_age.retain(|key| rows.contains_key(key));
            self.pinned.retain(|Reverse((_, key))| rows.contains_key(key));
            self.by_owner.retain(|(_, key)| rows.contains_key(key));
        }
    }

    fn evict(&mut self, now: Timestamp) -> Result<(), StoreFull> {
        loop {
            let key = match self.pinned.peek() {
                Some(&Reverse((until, key))) if until <= now => self.pinned.pop().map(|_| key),
                _ => self.by_age.pop_front(),
            };
            let key = key.ok_or(StoreFull)?;
            match self.rows.get(&key).and_then(Row::pinned_until) {
                Some(until) if until > now => self.pinned.push(Reverse((until, key))),
                _ => {
                    self.remove_row(&key);
                    return Ok(());
                }
            }
        }
    }

    fn remove_row(&mut self, key: &Digest) -> Option<R> {
        let row = self.rows.remove(key)?;
        if let Some(owner) = row.owner() {
            self.by_owner.remove(&(owner, *key));
        }
        Some(row)
    }
}
