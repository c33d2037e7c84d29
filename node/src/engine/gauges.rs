//! What the engine counts for those who watch it.

use parking_lot::Mutex;

use factmesh_protocol::Code;

use super::Engine;
use crate::view::Outcome;

type Count = (Outcome, Option<Code>, u64);

pub(crate) struct Gauges {
    pub queued_records: usize,
    pub disk_bytes: u64,
    /// Since the engine opened.
    pub outcomes: Vec<Count>,
}

/// There are about a dozen kinds, so a list is as quick as a map.
#[derive(Default)]
pub(super) struct Outcomes(Mutex<Vec<Count>>);

impl Outcomes {
    pub fn count(&self, outcomes: impl IntoIterator<Item = (Outcome, Option<Code>)>) {
        let mut counts = self.0.lock();
        for (outcome, code) in outcomes {
            match counts.iter_mut().find(|known| (known.0, known.1) == (outcome, code)) {
                Some((_, _, count)) => *count += 1,
                None => counts.push((outcome, code, 1)),
            }
        }
    }
}

impl Engine {
    /// It lists the store's files, so it may wait for the disk.
    pub fn gauges(&self) -> Gauges {
        Gauges {
            queued_records: self.0.writer.queued_records(),
            disk_bytes: factmesh_store::size_on_disk(&self.0.dir.store()),
            outcomes: self.0.outcomes.0.lock().clone(),
        }
    }
}
