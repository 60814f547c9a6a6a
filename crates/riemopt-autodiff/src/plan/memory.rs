//! Addresses in the workspace. A block is used again after its last reader.

use riemopt_core::{Error, Result};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Home, Place};
use crate::kernel::{Address, Kernel, Step};

/// The most reals in a workspace or a folded constant: 8 GiB.
const MOST_ENTRIES: usize = 1 << 30;

pub(super) fn allowed(entries: usize) -> Result<usize> {
    let value = format_args!("{:.1} GiB", entries as f64 / f64::from(1 << 27));
    Error::require(
        entries <= MOST_ENTRIES,
        "the memory for intermediates",
        value,
        "at most 8 GiB",
    )?;
    Ok(entries)
}

/// A step whose output has no address yet.
pub(super) struct Draft {
    pub(super) kernel: Box<dyn Kernel>,
    pub(super) inputs: SmallVec<[Place; 2]>,
    pub(super) block: usize,
}

#[derive(Clone, Copy, Default)]
struct Block {
    start: usize,
    len: usize,
    /// Whether it outlives its stage, which the next may follow any number of times.
    is_kept: bool,
    readers: usize,
    stage: usize,
}

#[derive(Default)]
pub(super) struct Memory {
    blocks: Vec<Block>,
    size: usize,
}

impl Memory {
    pub(super) fn size(&self) -> usize {
        self.size
    }

    pub(super) fn block(&mut self, len: usize) -> usize {
        self.blocks.push(Block {
            len,
            ..Block::default()
        });
        self.blocks.len() - 1
    }

    /// Adds a block that stays, and returns where it begins.
    pub(super) fn reserve(&mut self, len: usize) -> usize {
        let start = self.grow(len);
        self.blocks.push(Block {
            start,
            len,
            is_kept: true,
            ..Block::default()
        });
        start
    }

    /// Arrays begin on a cache line, and scalars are packed.
    fn grow(&mut self, len: usize) -> usize {
        let start = self.size.next_multiple_of(if len < 8 { 1 } else { 8 });
        self.size = start + len;
        start
    }

    pub(super) fn is_kept(&self, place: &Place) -> bool {
        !matches!(place.home, Home::Block(block) if !self.blocks[block].is_kept)
    }

    pub(super) fn address(&self, place: &Place) -> Address {
        match &place.home {
            Home::Constant(buffer) => Address::Constant(buffer.clone(), place.start),
            Home::Block(block) => Address::Workspace(self.blocks[*block].start + place.start),
        }
    }

    pub(super) fn assign<'a>(
        &mut self,
        stages: Vec<Vec<Draft>>,
        results: impl Iterator<Item = &'a Place>,
    ) -> Result<Vec<Vec<Step>>> {
        let block_of = |place: &Place| {
            if let Home::Block(block) = place.home {
                Some(block)
            } else {
                None
            }
        };
        for (stage, drafts) in stages.iter().enumerate() {
            for draft in drafts {
                self.blocks[draft.block].stage = stage;
                for block in draft.inputs.iter().filter_map(block_of) {
                    let block = &mut self.blocks[block];
                    block.readers += 1;
                    block.is_kept |= block.stage != stage;
                }
            }
        }
        results
            .filter_map(block_of)
            .for_each(|block| self.blocks[block].is_kept = true);

        let mut free: FxHashMap<usize, Vec<usize>> = FxHashMap::default();
        let mut place = |Draft {
                             kernel,
                             inputs,
                             block,
                         }| {
            let len = self.blocks[block].len;
            let start = free
                .get_mut(&len)
                .and_then(Vec::pop)
                .unwrap_or_else(|| self.grow(len));
            self.blocks[block].start = start;
            for block in inputs.iter().filter_map(block_of) {
                let block = &mut self.blocks[block];
                block.readers -= 1;
                if block.readers == 0 && !block.is_kept {
                    free.entry(block.len).or_default().push(block.start);
                }
            }
            Step {
                kernel,
                inputs: inputs.iter().map(|place| self.address(place)).collect(),
                start,
                len,
            }
        };
        let steps = stages
            .into_iter()
            .map(|drafts| drafts.into_iter().map(&mut place).collect())
            .collect();
        allowed(self.size).map(|_| steps)
    }
}
