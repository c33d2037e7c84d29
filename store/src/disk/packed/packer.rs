//! Writes each batch as a run, merges runs, and deletes the obsolete ones.

use std::{mem, sync::Arc};

use serde::{Serialize, de::DeserializeOwned};

use super::{
    Changes, Pair,
    block::Block,
    log::Log,
    manifest::Manifest,
    merge::{self, Merge, Merged, Paused},
    run::{Run, RunWriter},
    run_file::RunFolder,
    storage::Storage,
    upkeep::{DISCARD_BYTES, Lent, ObsoleteRun, Upkeep},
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
    serial: u64,
    /// Merges that the last stop interrupted.
    paused: Vec<Paused>,
    label: Vec<u8>,
}

impl Packer {
    /// It writes nothing.
    pub fn open(database: Arc<Database>) -> Result<Self> {
        let storage = Arc::new(Storage::new(database));
        let Manifest { serial, runs, extent, sums, tail, merges, label } =
            Manifest::read(&storage)?;
        let ids = storage.runs.as_ref().map(RunFolder::ids).transpose()?.unwrap_or_default();
        let unnamed = ids.iter().filter(|id| runs.iter().all(|run| run.id != **id));
        let obsolete = unnamed.copied().map(ObsoleteRun::left_over).collect();
        let runs = runs.into_iter().map(|meta| Run::load(&storage, meta).map(Arc::new));
        let runs = runs.collect::<Result<_>>()?;
        let view = View { runs, storage, log: Log::new(extent, sums, Block::new(tail.into())?) };
        Ok(Self {
            tables: Tables::new(Arc::new(view.clone())),
            view,
            upkeep: Upkeep { obsolete, ..Upkeep::default() },
            lent: None,
            overdue_bytes: 0,
            next_id: ids.iter().max().map_or(0, |last| last.saturating_add(1)),
            serial,
            paused: merges,
            label,
        })
    }

    /// For a store that is just as [`Self::pause`] left it. In any other, merges start again.
    pub fn resume_merges(&mut self) -> Result<()> {
        for paused in mem::take(&mut self.paused) {
            self.upkeep.merges.push(Merge::resume(&self.view.storage, &self.view.runs, &paused)?);
            self.upkeep.obsolete.retain(|obsolete| obsolete.id != paused.output.id);
        }
        Ok(())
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

    /// Writes the changes, so that a kill leaves all or none. Readers do not see them before [`Self::show`].
    pub fn stage(&mut self, changes: &Changes) -> Result<()> {
        let rows = || changes.iter().map(|(key, value)| (key.as_slice(), value.as_deref()));
        let others = || rows().filter(|(key, _)| !Table::Log.holds(key));
        let mut output = RunWriter::new(self.new_id());
        let View { storage, runs, log } = &mut self.view;
        for (key, value) in others() {
            output.push_over(storage, runs, key, value)?;
        }
        let run = output.finish(storage)?;
        self.overdue_bytes += PACE * run.as_ref().map_or(0, |run| run.meta.bytes);
        runs.extend(run);
        let batch = log.write(storage, rows().filter(|(key, _)| Table::Log.holds(key)))?;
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

    /// Leaves every entry of the log in sled, and each merge so that it can be resumed.
    pub fn pause(&mut self) -> Result<()> {
        self.recall_upkeep()?;
        let View { storage, log, .. } = &mut self.view;
        let merges = self.upkeep.merges.drain(..).map(|merge| merge.pause(storage).transpose());
        let paused = merges.flatten().collect::<Result<Vec<_>>>()?;
        if paused.is_empty() && self.upkeep.merged.is_empty() && log.tail.rows() == 0 {
            return Ok(());
        }
        let batch = log.write_through(storage, [].into_iter())?;
        self.replace_merged();
        self.write_manifest(batch, paused)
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
        let mut output = RunWriter::new(self.new_id());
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
            storage.database.set_all(log.write_through(storage, entries)?)?;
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
        self.upkeep.advance(&self.view.storage, step)?;
        self.replace_merged();
        self.start_merges()?;
        self.write_manifest(batch, Vec::new())?;
        self.upkeep.discard(&self.view.storage, DISCARD_BYTES)?;
        self.overdue_bytes = match (self.backlog(), &self.lent) {
            (0, _) => 0,
            // What is lent has had none of this step.
            (_, Some(_)) => self.overdue_bytes,
            (_, None) => self.overdue_bytes.saturating_sub(step),
        };
        Ok(())
    }

    fn write_manifest(&mut self, batch: Writes, merges: Vec<Paused>) -> Result<()> {
        let View { storage, runs, log } = &self.view;
        self.serial += 1;
        let manifest = Manifest {
            serial: self.serial,
            runs: runs.iter().map(|run| run.meta).collect(),
            extent: log.extent,
            sums: log.sums,
            tail: log.tail.bytes().to_vec(),
            merges,
            label: self.label.clone(),
        };
        manifest.write(storage, batch)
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
            self.upkeep.obsolete.extend(replaced.map(|run| ObsoleteRun::of(&run)));
        }
    }

    fn new_id(&mut self) -> u64 {
        self.next_id += 1;
        self.next_id - 1
    }
}
