//! Asks the processor for a stream's memory before its turn comes.
//!
//! A fleet's models do not fit in the cache, and each is some fifty small blocks behind pointers.
//! Waiting for them one by one took two thirds of the time. So a model is walked once for each
//! level of pointers, a stream apart, and each walk reads only what the one before asked for.

/// A walk that fetches what lies so many pointers deep.
#[derive(Debug, Clone, Copy)]
pub struct Prefetch {
    pub depth: usize,
}

impl Prefetch {
    /// The levels of pointers in a forecaster.
    pub const DEPTHS: usize = 4;

    /// Visits a block that holds no pointers worth following.
    #[inline]
    pub fn block<T: ?Sized>(self, block: &T) {
        if self.depth == 0 {
            let start = std::ptr::from_ref(block).cast::<u8>();
            let (head, size) = (start.addr() % LINE, size_of_val(block));
            let mut offset = 0;
            while offset < head + size {
                fetch(start.wrapping_add(offset));
                offset += LINE;
            }
        }
    }

    /// Visits a block of items, each of which has blocks of its own.
    #[inline]
    pub fn each<T>(self, items: &[T], visit: impl Fn(&T, Self)) {
        match self.depth.checked_sub(1) {
            Some(depth) => items.iter().for_each(|item| visit(item, Self { depth })),
            None => self.block(items),
        }
    }
}

const LINE: usize = 64;

#[cfg(target_arch = "x86_64")]
#[inline]
#[expect(unsafe_code, reason = "it doubles the speed on a fleet, and has no safe form")]
fn fetch(address: *const u8) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    // SAFETY: a prefetch reads nothing and cannot fault, and every x86-64 has the instruction.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
}

#[cfg(not(target_arch = "x86_64"))]
fn fetch(_: *const u8) {}
