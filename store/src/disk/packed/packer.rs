//! Writes each batch as a run, merges runs, and deletes the obsolete ones.

use std::{
    mem,
    sync::{Arc, Weak},
};

use serde::{Serialize, de::DeserializeOwned};

use super::{
    Changes, Pair,
    log::Log,
    manifest::{self, Manifest, Supplement},
    merge::{self, Merge},
    run::{self, Run, RunWriter},
    storage::Storage,
    upkeep::{Lent, Merged, ObsoleteRun, Upkeep},
    view::{Tables, View},
};
use crate::{
    Error, Result,
    disk::database::{Database, Writes},
    keys::Table,
    kv::decode,
};

/// For each byte of a new run, each merge under way works through this many. So a merge ends long
/// before the next of its size is due.
const PACE: usize = 2;
/// A durable batch leaves this much of that work to a second thread or to [`Packer::tidy`], so that
/// nobody in a hurry waits for it. Past this, a batch does its own share.
const MOST_OVERDUE_BYTES: usize = 8 << 20;
/// Enough for small batches to finish their small merges at once.
const LEAST_STEP_BYTES: usize = 64 << 10;
/// A few milliseconds' work for each merge.
const IDLE_STEP_BYTES: usize = 256 << 10;
const FILL_STEP_BYTES: usize = 4 << 20;

pub(in crate::disk) struct Packer {
    tables: Tables,
    /// What will be shown next.
    view: View,
    upkeep: Upkeep,
    lent: Option<Lent>,
    /// How far each merge is behind [`PACE`].
    overdue_bytes: usize,
    next_id: u64,
    label: Vec<u8>,
}

impl Packer {
    /// It writes nothing.
    pub fn open(database: Arc<Database>) -> Result<Self> {
        let storage = Arc::new(Storage::new(database));
        let (manifest, supplement) = manifest::read(&storage)?;
        let outputs = supplement.merges.iter().map(|merge| &merge.output.meta);
        let named: Vec<_> = manifest.runs.iter().chain(outputs).map(|run| run.id).collect();
        let ids = storage.run_ids()?;
        let unnamed = ids.iter().filter(|id| !named.contains(id));
        let obsolete = unnamed.map(|&id| ObsoleteRun { id, bytes: 1, run: Weak::new() }).collect();
        let runs = manifest.runs.into_iter().map(|meta| Run::load(&storage, meta).map(Arc::new));
        let runs = runs.collect::<Result<Vec<_>>>()?;
        let merges = supplement.merges.iter().map(|saved| Merge::resume(&storage, &runs, saved));
        let merges = merges.collect::<Result<_>>()?;
        let view = View { runs, storage, log: Log::new(manifest.log, supplement.log) };
        let next_id = ids.last().map_or(0, |last| last.saturating_add(1));
        let tables = Tables::new(Arc::new(view.clone()));
        let label = supplement.label;
        let upkeep = Upkeep { merges, obsolete, merged: Vec::new() };
        Ok(Self { tables, view, upkeep, lent: None, overdue_bytes: 0, next_id, label })
    }

    pub fn label<T: DeserializeOwned>(&self) -> Result<Option<T>> {
        (!self.label.is_empty()).then(|| decode(&self.label)).transpose()
    }

    /// The label is kept with every write from now on.
    pub fn set_label(&mut self, label: &impl Serialize) -> Result<()> {
        self.label = postcard::to_stdvec(label).map_err(Error::damaged)?;
        Ok(())
    }

    pub fn tables(&self) -> &Tables {
        &self.tables
    }

    pub fn apply(&mut self, changes: &Changes) -> Result<()> {
        self.stage(changes).map(|()| self.show())?;
        self.lend_upkeep()
    }

    /// Gives sled the changes, all at once. Readers do not see them before [`Self::show`].
    pub fn stage(&mut self, changes: &Changes) -> Result<()> {
        let rows = || changes.iter().map(|(key, value)| (key.as_slice(), value.as_deref()));
        let others = || rows().filter(|(key, _)| !Table::Log.holds(key));
        let bytes = others().map(|(key, value)| run::row_bytes(key, value)).sum();
        let mut output = RunWriter::new(self.new_id(), bytes);
        let View { storage, runs, log } = &mut self.view;
        for (key, value) in others() {
            output.push_over(storage, runs, key, value)?;
        }
        runs.extend(output.finish(storage)?);
        let batch = log.write(storage, rows().filter(|(key, _)| Table::Log.holds(key)))?;
        self.overdue_bytes += PACE * bytes;
        if self.overdue_bytes > MOST_OVERDUE_BYTES
            || self.lent.as_ref().is_some_and(Lent::is_finished)
        {
            self.recall_upkeep()?;
        }
        let excess = self.overdue_bytes.saturating_sub(MOST_OVERDUE_BYTES);
        self.commit(batch, LEAST_STEP_BYTES.max(excess))
    }

    /// Has a second thread do what the last batches left, if that is worth a thread.
    pub fn lend_upkeep(&mut self) -> Result<()> {
        if self.lent.is_none() && self.overdue_bytes > LEAST_STEP_BYTES {
            let (upkeep, budget) =
                (mem::take(&mut self.upkeep), mem::take(&mut self.overdue_bytes));
            self.lent = Some(upkeep.lend(self.view.storage.clone(), budget)?);
        }
        Ok(())
    }

    /// Whether [`Self::tidy`] should run before more batches do.
    pub fn is_overdue(&self) -> bool {
        self.overdue_bytes > MOST_OVERDUE_BYTES / 2
    }

    pub fn show(&self) {
        self.tables.show(self.view.clone());
    }

    /// Lets each merge go on from where it is when the store is next opened.
    pub fn pause(&mut self) -> Result<()> {
        self.recall_upkeep()?;
        if self.upkeep.merges.is_empty() && self.upkeep.merged.is_empty() {
            return Ok(());
        }
        self.upkeep.step_merges(|merge| merge.pause(&self.view.storage))?;
        self.replace_merged();
        self.write_manifest(Writes::new())
    }

    /// Does one step of what [`Self::backlog`] counts.
    pub fn tidy(&mut self) -> Result<()> {
        self.recall_upkeep()?;
        self.commit(Writes::new(), IDLE_STEP_BYTES).map(|()| self.show())
    }

    /// The bytes that are yet to be merged or discarded.
    pub fn backlog(&self) -> u64 {
        (self.upkeep.backlog() + self.lent.as_ref().map_or(0, |lent| lent.backlog.max(1))) as u64
    }

    /// Packs a blank store as tightly as can be. The rows must come in order. `go_on` is asked
    /// after every few megabytes.
    pub fn fill(
        &mut self,
        rows: impl Iterator<Item = Result<Pair>>,
        go_on: impl Fn() -> Result<()>,
    ) -> Result<()> {
        let mut rows = rows.peekable();
        let mut output = RunWriter::new(self.new_id(), usize::MAX / 8);
        let View { storage, runs, log } = &mut self.view;
        while rows.peek().is_some() {
            go_on()?;
            let mut entries = Vec::new();
            let mut bytes = 0;
            while let Some(row) = rows.next_if(|_| bytes < FILL_STEP_BYTES) {
                let (key, value) = row?;
                bytes += key.len() + value.len();
                match Table::Log.holds(&key) {
                    true => entries.push((key, value)),
                    false => output.push(storage, &key, Some(&value))?,
                }
            }
            let entries = entries.iter().map(|(key, value)| (&key[..], Some(&value[..])));
            storage.database.set_all(log.write(storage, entries)?)?;
        }
        runs.extend(output.finish(storage)?);
        self.commit(Writes::new(), 0).map(|()| self.show())
    }

    fn recall_upkeep(&mut self) -> Result<()> {
        if let Some(mut lent) = self.lent.take() {
            let (upkeep, unspent) = lent.recall()?;
            self.upkeep.absorb(upkeep);
            self.overdue_bytes += unspent;
        }
        Ok(())
    }

    fn commit(&mut self, batch: Writes, step: usize) -> Result<()> {
        self.replace_merged();
        self.start_merges()?;
        let discardable = step * (self.upkeep.merges.len() + 1);
        self.upkeep.step_merges(|merge| merge.advance(&self.view.storage, step))?;
        self.replace_merged();
        self.start_merges()?;
        self.write_manifest(batch)?;
        self.upkeep.discard(&self.view.storage, discardable)?;
        self.overdue_bytes = match (self.backlog(), &self.lent) {
            (0, _) => 0,
            // What is lent has had none of this step.
            (_, Some(_)) => self.overdue_bytes,
            (_, None) => self.overdue_bytes.saturating_sub(step),
        };
        Ok(())
    }

    fn write_manifest(&self, batch: Writes) -> Result<()> {
        let View { storage, runs, log } = &self.view;
        let manifest =
            Manifest { runs: runs.iter().map(|run| run.meta).collect(), log: log.extent };
        let lent = self.lent.iter().flat_map(|lent| lent.resumable.clone());
        let merges = self.upkeep.resumable().chain(lent).collect();
        let supplement = Supplement { log: log.sums, merges, label: self.label.clone() };
        manifest::write(storage, batch, &(manifest, supplement))
    }

    /// Looks at each stretch of runs that no merge has taken.
    fn start_merges(&mut self) -> Result<()> {
        let mut end = self.view.runs.len();
        while end > 0 {
            let is_taken = |run: &Arc<Run>| {
                let lent = self.lent.iter().flat_map(|lent| &lent.inputs);
                self.upkeep.inputs().chain(lent).any(|input| Arc::ptr_eq(input, run))
            };
            let start = self.view.runs[..end].iter().rposition(is_taken).map_or(0, |at| at + 1);
            match merge::due(&self.view.runs[start..end]) {
                Some(due) => {
                    let id = self.new_id();
                    let which = start + due.start..end;
                    end = which.start;
                    self.upkeep.merges.push(Merge::new(
                        &self.view.storage,
                        &self.view.runs,
                        which,
                        id,
                    )?);
                }
                None => end -= 1,
            }
        }
        Ok(())
    }

    fn replace_merged(&mut self) {
        let runs = &mut self.view.runs;
        for Merged { inputs, output } in self.upkeep.merged.drain(..) {
            let first = runs.iter().take_while(|run| !Arc::ptr_eq(run, &inputs[0])).count();
            let replaced = runs.splice(first..first + inputs.len(), output);
            self.upkeep.obsolete.extend(replaced.map(|run| ObsoleteRun {
                id: run.meta.id,
                bytes: run.meta.bytes,
                run: Arc::downgrade(&run),
            }));
        }
    }

    fn new_id(&mut self) -> u64 {
        self.next_id += 1;
        self.next_id - 1
    }
}
