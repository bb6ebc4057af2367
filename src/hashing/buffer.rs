//! Argon2's working memory.

use argon2::Block;

/// 64 KiB: a task that arrives during a wipe waits microseconds.
const WIPE_STEP: usize = 64;

/// It knows how much of it has been used, and is wiped when dropped.
#[derive(Default)]
pub(super) struct Buffer {
    blocks: Vec<Block>,
    used: usize,
}

impl Buffer {
    /// Memory for the caller to overwrite. What earlier work left beyond it is wiped first.
    /// `None` if the system has too little.
    pub fn lend(&mut self, count: usize) -> Option<&mut [Block]> {
        self.wipe_down_to(count);
        if count > self.blocks.len() {
            // Growing in place may move the contents, and leave a copy behind.
            *self = Self::default();
            self.blocks.try_reserve_exact(count).ok()?;
            self.blocks.resize(count, Block::new());
        }
        self.used = count;
        Some(&mut self.blocks[..count])
    }

    pub fn is_wiped(&self) -> bool {
        self.used == 0
    }

    pub fn wipe_a_little(&mut self) {
        self.wipe_down_to(self.used.saturating_sub(WIPE_STEP));
    }

    fn wipe_down_to(&mut self, count: usize) {
        if let Some(rest) = self.blocks.get_mut(count..self.used) {
            // Much quicker than volatile writes, one for each word.
            rest.fill(Block::new());
            std::hint::black_box(rest);
            self.used = count;
        }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        self.wipe_down_to(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn soiled(buffer: &Buffer) -> usize {
        buffer.blocks.iter().filter(|block| block.as_ref().iter().any(|word| *word != 0)).count()
    }

    #[test]
    fn what_is_not_overwritten_is_wiped_and_the_memory_is_reused() {
        let mut buffer = Buffer::default();
        buffer.lend(200).unwrap().iter_mut().for_each(|block| block.as_mut().fill(7));
        let address = buffer.blocks.as_ptr();
        assert_eq!(buffer.lend(150).unwrap().as_ptr(), address);
        assert_eq!(soiled(&buffer), 150);
        while !buffer.is_wiped() {
            buffer.wipe_a_little();
        }
        assert_eq!(soiled(&buffer), 0);
    }

    #[test]
    fn memory_that_cannot_be_had_is_refused() {
        assert!(Buffer::default().lend(usize::MAX).is_none());
    }
}
