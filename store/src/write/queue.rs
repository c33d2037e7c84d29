//! Cascade work that waits its turn. It is stored with the batch that caused it, so a walk resumes
//! after a crash.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::{
    Error, Result,
    keys::{Key, NodeNo, Table},
    kv::Kv,
};

const PHASES: usize = 3;

/// One step of a walk. [`super::cascade`] explains them.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) enum Work {
    /// Doubt the marks whose parent is `node`.
    DoubtBelow { node: NodeNo, cause: [u8; 32], after: Option<NodeNo> },
    /// Offer `cause` to the assertions that link to `node`.
    Spread { node: NodeNo, cause: [u8; 32], after: Option<NodeNo> },
    /// Offer `node` every cause on `from`, to which it has a new link.
    Draw { node: NodeNo, from: NodeNo, after: Option<[u8; 32]> },
    /// Look among the links of `node` for one that has `cause`.
    Seek { node: NodeNo, cause: [u8; 32] },
    /// Delete the mark if it is still in doubt.
    Sweep { node: NodeNo, cause: [u8; 32] },
}

impl Work {
    /// No work runs while an earlier phase has any.
    fn phase(self) -> usize {
        match self {
            Self::DoubtBelow { .. } => 0,
            Self::Spread { .. } | Self::Draw { .. } | Self::Seek { .. } => 1,
            Self::Sweep { .. } => 2,
        }
    }
}

/// For each phase, the numbers of its first stored step and of the one past its last.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Spans([(u64, u64); PHASES]);

impl Spans {
    pub fn backlog(self) -> u64 {
        self.0.iter().map(|(first, end)| end - first).sum()
    }
}

/// First in, first out within a phase. Work that a batch both makes and does never reaches the
/// disk.
pub(super) struct Queue {
    stored: Spans,
    fresh: [VecDeque<Work>; PHASES],
}

impl Queue {
    pub fn new(stored: Spans) -> Self {
        Self { stored, fresh: Default::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.stored.backlog() == 0 && self.fresh.iter().all(VecDeque::is_empty)
    }

    pub fn push(&mut self, work: Work) {
        self.fresh[work.phase()].push_back(work);
    }

    pub fn pop(&mut self, kv: &mut Kv) -> Result<Option<Work>> {
        for (phase, ((first, end), fresh)) in
            self.stored.0.iter_mut().zip(&mut self.fresh).enumerate()
        {
            if first < end {
                let key = work_key(phase, *first);
                let work =
                    kv.get(&key)?.ok_or_else(|| Error::damaged("a gap in the cascade queue"))?;
                kv.delete(key);
                *first += 1;
                return Ok(Some(work));
            }
            if let Some(work) = fresh.pop_front() {
                return Ok(Some(work));
            }
        }
        Ok(None)
    }

    pub fn save(&mut self, kv: &mut Kv) -> Result<Spans> {
        for (phase, ((_, end), fresh)) in self.stored.0.iter_mut().zip(&mut self.fresh).enumerate()
        {
            for work in fresh.drain(..) {
                kv.put(work_key(phase, *end), &work)?;
                *end += 1;
            }
        }
        Ok(self.stored)
    }
}

fn work_key(phase: usize, number: u64) -> Key {
    Table::Work.key().byte(phase as u8).number(number)
}
