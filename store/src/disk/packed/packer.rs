//! Writes each batch as a run, merges runs, and deletes the obsolete ones.

use crate::disk::database::Writes;
use std::{
    collections::VecDeque,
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
    view::{Tables, View},
};
use crate::{Error, Result, disk::database::Database, keys::Table, kv::decode};

/// For each byte of a new run, each merge under way works through this many. So a merge ends long
/// before the next of its size is due.
const PACE: usize = 2;
/// A durable batch leaves this much of that work to [`Packer::tidy`], so that it can wait for
/// whoever is in a hurry. Past this, a batch does its own share.
const MOST_OVERDUE_BYTES: usize = 4 << 20;
/// Enough for small batches to finish their small merges at once.
const LEAST_STEP_BYTES: usize = 64 << 10;
/// A few milliseconds' work.
const IDLE_STEP_BYTES: usize = 512 << 10;
const FILL_STEP_BYTES: usize = 4 << 20;

pub(in crate::disk) struct Packer {
    tables: Tables,
    /// What will be shown next.
    view: View,
    merges: Vec<Merge>,
    /// How far each merge is behind [`PACE`].
    overdue_bytes: usize,
    obsolete: VecDeque<ObsoleteRun>,
    next_id: u64,
    label: Vec<u8>,
}

/// A run that the manifest does not name, but that a reader may still hold.
struct ObsoleteRun {
    id: u64,
    bytes: usize,
    run: Weak<Run>,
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
        Ok(Self { tables, view, merges, overdue_bytes: 0, obsolete, next_id, label })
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
        self.write(changes, 0).map(|()| self.show())
    }

    /// Gives sled the changes, all at once. Readers do not see them before [`Self::show`].
    pub fn stage(&mut self, changes: &Changes) -> Result<()> {
        self.write(changes, MOST_OVERDUE_BYTES)
    }

    /// Whether [`Self::tidy`] should run before more batches do.
    pub fn is_overdue(&self) -> bool {
        self.overdue_bytes > 0
    }

    fn write(&mut self, changes: &Changes, most_overdue: usize) -> Result<()> {
        let rows = || changes.iter().map(|(key, value)| (key.as_slice(), value.as_deref()));
        let others = || rows().filter(|(key, _)| !Table::Log.holds(key));
        let bytes = others().map(|(key, value)| run::row_bytes(key, value)).sum();
        let mut output = RunWriter::new(self.new_id(), bytes);
        let mut batch = Writes::new();
        let View { storage, runs, log } = &mut self.view;
        for (key, value) in others() {
            output.push_over(storage, runs, key, value)?;
        }
        runs.extend(output.finish(storage)?);
        log.write(storage, rows().filter(|(key, _)| Table::Log.holds(key)), |key, value| {
            batch.push((key, Some(value)));
            Ok(())
        })?;
        self.overdue_bytes += PACE * bytes;
        self.commit(batch, LEAST_STEP_BYTES.max(self.overdue_bytes.saturating_sub(most_overdue)))
    }

    pub fn show(&self) {
        self.tables.show(self.view.clone());
    }

    /// Lets each merge go on from where it is when the store is next opened.
    pub fn pause(&mut self) -> Result<()> {
        if self.merges.is_empty() {
            return Ok(());
        }
        self.step_merges(|merge, storage| merge.pause(storage))?;
        self.write_manifest(Writes::new())
    }

    /// Does one step of what [`Self::backlog`] counts.
    pub fn tidy(&mut self) -> Result<()> {
        self.commit(Writes::new(), IDLE_STEP_BYTES).map(|()| self.show())
    }

    /// The bytes that are yet to be merged or discarded.
    pub fn backlog(&self) -> u64 {
        let obsolete = self.obsolete.iter().filter(|obsolete| obsolete.is_unread());
        let merging = self.merges.iter().map(Merge::bytes_left);
        obsolete.map(|obsolete| obsolete.bytes.max(1)).chain(merging).sum::<usize>() as u64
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
            log.write(storage, entries, |key, value| storage.put(key, value))?;
        }
        runs.extend(output.finish(storage)?);
        self.commit(Writes::new(), 0).map(|()| self.show())
    }

    fn commit(&mut self, batch: Writes, step: usize) -> Result<()> {
        self.start_merges()?;
        let discardable = step * (self.merges.len() + 1);
        self.step_merges(|merge, storage| merge.advance(storage, step))?;
        self.start_merges()?;
        self.write_manifest(batch)?;
        self.discard(discardable)?;
        self.overdue_bytes = match self.backlog() {
            0 => 0,
            _ => self.overdue_bytes.saturating_sub(step),
        };
        Ok(())
    }

    fn step_merges(
        &mut self,
        step: impl Fn(&mut Merge, &Storage) -> Result<Option<Option<Arc<Run>>>>,
    ) -> Result<()> {
        for mut merge in std::mem::take(&mut self.merges) {
            match step(&mut merge, &self.view.storage)? {
                Some(merged) => self.replace(&merge.inputs, merged),
                None => self.merges.push(merge),
            }
        }
        Ok(())
    }

    fn write_manifest(&self, batch: Writes) -> Result<()> {
        let View { storage, runs, log } = &self.view;
        let manifest =
            Manifest { runs: runs.iter().map(|run| run.meta).collect(), log: log.extent };
        let merges = self.merges.iter().filter_map(Merge::resumable).collect();
        let supplement = Supplement { log: log.sums, merges, label: self.label.clone() };
        manifest::write(storage, batch, &(manifest, supplement))
    }

    /// Looks at each stretch of runs that no merge has taken.
    fn start_merges(&mut self) -> Result<()> {
        let mut end = self.view.runs.len();
        while end > 0 {
            let is_taken = |run: &Arc<Run>| {
                self.merges
                    .iter()
                    .flat_map(|merge| &merge.inputs)
                    .any(|input| Arc::ptr_eq(input, run))
            };
            let start = self.view.runs[..end].iter().rposition(is_taken).map_or(0, |at| at + 1);
            match merge::due(&self.view.runs[start..end]) {
                Some(due) => {
                    let id = self.new_id();
                    let which = start + due.start..end;
                    end = which.start;
                    self.merges.push(Merge::new(&self.view.storage, &self.view.runs, which, id)?);
                }
                None => end -= 1,
            }
        }
        Ok(())
    }

    fn replace(&mut self, inputs: &[Arc<Run>], merged: Option<Arc<Run>>) {
        let runs = &mut self.view.runs;
        let first = runs.iter().take_while(|run| !Arc::ptr_eq(run, &inputs[0])).count();
        let replaced = runs.splice(first..first + inputs.len(), merged);
        self.obsolete.extend(replaced.map(|run| ObsoleteRun {
            id: run.meta.id,
            bytes: run.meta.bytes,
            run: Arc::downgrade(&run),
        }));
    }

    fn discard(&mut self, mut budget: usize) -> Result<()> {
        while let Some(at) = self.obsolete.iter().position(ObsoleteRun::is_unread) {
            let obsolete = &mut self.obsolete[at];
            let before = budget;
            if !self.view.storage.discard(obsolete.id, &mut budget)? {
                obsolete.bytes = obsolete.bytes.saturating_sub(before);
                break;
            }
            self.obsolete.remove(at);
        }
        Ok(())
    }

    fn new_id(&mut self) -> u64 {
        self.next_id += 1;
        self.next_id - 1
    }
}

impl ObsoleteRun {
    fn is_unread(&self) -> bool {
        self.run.strong_count() == 0
    }
}
