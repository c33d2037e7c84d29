//! Writes each batch as a run, has runs merged, and deletes the obsolete ones.

use std::{collections::BTreeSet, mem, ops::Range, sync::Arc, time::Duration};

use serde::{Serialize, de::DeserializeOwned};

use super::{
    Changes, Pair,
    block::Block,
    log::Log,
    manifest::Manifest,
    merge::{self, Merge, Merged, Paused},
    merger::Merger,
    run::{Run, RunWriter},
    run_file::RunFolder,
    storage::Storage,
    view::{Tables, View},
};
use crate::{
    Error, Result,
    disk::{
        Room,
        database::{Database, Writes},
    },
    keys::Table,
    kv::decode,
};

/// Every read asks each run. With this many merges under way, only urgent batches should be written.
const OVERDUE_MERGES: usize = 4;
/// With this many, a batch waits for one to end.
const MOST_MERGES: usize = 8;
const MERGE_PATIENCE: Duration = Duration::from_millis(2);
const FILL_STEP_BYTES: usize = 4 << 20;

pub(in crate::disk) struct Packer {
    tables: Tables,
    /// What will be shown next.
    view: View,
    merger: Merger,
    /// For each merge that the merger has, the ids of its runs.
    merging: Vec<Vec<u64>>,
    /// Files that the next manifest will not name.
    obsolete: Vec<u64>,
    /// Merges that the last stop interrupted.
    paused: Vec<Paused>,
    next_id: u64,
    serial: u64,
    label: Vec<u8>,
}

impl Packer {
    /// It writes nothing. Merges will leave `room`.
    pub fn open(database: Arc<Database>, room: Room) -> Result<Self> {
        let storage = Arc::new(Storage::new(database));
        let Manifest { serial, runs, embedded, extent, sums, tail, merges, label } =
            Manifest::read(&storage)?;
        let named = BTreeSet::from_iter(runs.iter().map(|run| run.id));
        let mut obsolete = storage.runs.as_ref().map_or(Ok(Vec::new()), RunFolder::ids)?;
        obsolete.retain(|id| !named.contains(id));
        let last_id = obsolete.iter().chain(&named).max();
        let mut embedded = &embedded[..];
        let runs = runs.into_iter().map(|it| Run::load(&storage, it, &mut embedded).map(Arc::new));
        let runs = runs.collect::<Result<_>>()?;
        let view = View::new(storage, runs, Log::new(extent, sums, Block::new(tail.into())?));
        Ok(Self {
            tables: Tables::new(view.clone()),
            merger: Merger::new(view.storage.clone(), room),
            view,
            merging: Vec::new(),
            next_id: last_id.map_or(0, |last| last.saturating_add(1)),
            obsolete,
            paused: merges,
            serial,
            label,
        })
    }

    /// For a store that is just as [`Self::pause`] left it. In any other, merges start again.
    pub fn resume_merges(&mut self) -> Result<()> {
        for paused in mem::take(&mut self.paused) {
            match Merge::resume(&self.view.storage, &self.view.runs, &paused) {
                // It went on since, and a full disk kept it from pausing again.
                Err(Error::Damaged(_)) => continue,
                merge => self.hand_over(merge?)?,
            }
            self.obsolete.retain(|id| *id != paused.output.id);
        }
        self.delete_obsolete()
    }

    /// Deletes the files that the manifest does not name, as a kill leaves them.
    pub fn delete_obsolete(&mut self) -> Result<()> {
        let folder = self.view.storage.runs.as_ref();
        Ok(self.obsolete.drain(..).try_for_each(|id| folder.map_or(Ok(()), |it| it.delete(id)))?)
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
        self.stage(changes).map(|()| self.show())
    }

    /// Writes the changes, so that a kill leaves all or none. Readers do not see them before
    /// [`Self::show`].
    pub fn stage(&mut self, changes: &Changes) -> Result<()> {
        let id = self.new_id();
        let View { storage, runs, log, .. } = &mut self.view;
        // First, so that sled's threads can write it out meanwhile.
        let entries = changes.under(&[Table::Log as u8], None);
        let entries = Vec::from_iter(entries.map(|(key, value)| (key, value.as_deref())));
        let batch = log.write(storage, &entries)?;
        let mut output = RunWriter::new(storage, id);
        for (key, value) in changes.iter().filter(|(key, _)| !Table::Log.holds(key)) {
            output.push_over(storage, runs, key, value)?;
        }
        runs.extend(output.finish()?);
        self.advance_merges()?;
        while self.merging.len() >= MOST_MERGES && self.merger.wait(MERGE_PATIENCE) {
            self.advance_merges()?;
        }
        self.write_manifest(batch, Vec::new())
    }

    /// Whether [`Self::tidy`] should run before more batches do.
    pub fn is_overdue(&self) -> bool {
        self.merging.len() >= OVERDUE_MERGES
    }

    pub fn show(&self) {
        self.tables.show(self.view.clone());
    }

    /// Leaves every entry of the log in sled, and each merge so that it can be resumed.
    pub fn pause(&mut self) -> Result<()> {
        let merges = self.merger.stop().into_iter().filter_map(|merge| merge.pause().transpose());
        let paused = merges.collect::<Result<Vec<_>>>()?;
        let has_merged = self.replace_merged()?;
        self.merging.clear();
        if paused.is_empty() && !has_merged && self.view.log.tail.rows() == 0 {
            return Ok(());
        }
        let batch = self.view.log.write_through(&self.view.storage, &[])?;
        self.write_manifest(batch, paused)
    }

    /// Takes the merges that have ended, and starts those that are due. If they are overdue, it
    /// waits a moment for one.
    pub fn tidy(&mut self) -> Result<()> {
        if self.is_overdue() {
            self.merger.wait(MERGE_PATIENCE);
        }
        if self.advance_merges()? {
            self.write_manifest(Writes::new(), Vec::new())?;
            self.show();
        }
        Ok(())
    }

    /// The bytes that are yet to be merged.
    pub fn backlog(&self) -> u64 {
        self.merger.backlog() as u64
    }

    /// Packs a blank store as tightly as can be. The rows must come in order. `go_on` is asked
    /// after every few megabytes.
    pub fn fill(
        &mut self,
        rows: impl Iterator<Item = Result<Pair>>,
        go_on: impl Fn() -> Result<()>,
    ) -> Result<()> {
        let mut rows = rows.peekable();
        let id = self.new_id();
        let View { storage, runs, log, .. } = &mut self.view;
        let mut output = RunWriter::new(storage, id);
        while rows.peek().is_some() {
            go_on()?;
            let mut entries = Vec::new();
            let mut bytes = 0;
            while let Some(row) = rows.next_if(|_| bytes < FILL_STEP_BYTES) {
                let (key, value) = row?;
                bytes += key.len() + value.len();
                match Table::Log.holds(&key) {
                    true => entries.push((key, value)),
                    false => output.push(&key, Some(&value))?,
                }
            }
            let entries = entries.iter().map(|(key, value)| (&key[..], Some(&value[..])));
            storage.database.set_all(log.write_through(storage, &Vec::from_iter(entries))?)?;
        }
        runs.extend(output.finish()?);
        self.write_manifest(Writes::new(), Vec::new()).map(|()| self.show())
    }

    fn write_manifest(&mut self, batch: Writes, merges: Vec<Paused>) -> Result<()> {
        let View { storage, runs, log, .. } = &self.view;
        let Some(folder) = &storage.runs else {
            return storage.database.set_all(batch).and_then(|()| self.delete_obsolete());
        };
        self.serial += 1;
        let manifest = Manifest {
            serial: self.serial,
            runs: runs.iter().map(|run| run.meta).collect(),
            embedded: Vec::from_iter(runs.iter().map(|run| run.embedded())).concat(),
            extent: log.extent,
            sums: log.sums,
            tail: log.tail.bytes().to_vec(),
            merges,
            label: self.label.clone(),
        };
        manifest.write(&storage.database, folder, batch)?;
        self.delete_obsolete()
    }

    /// Says whether the runs have changed.
    fn advance_merges(&mut self) -> Result<bool> {
        let mut has_changed = self.replace_merged()?;
        self.start_merges()?;
        while self.replace_merged()? {
            has_changed = true;
            self.start_merges()?;
        }
        self.merger.wake().map(|()| has_changed)
    }

    /// Looks at each stretch of runs that no merge has taken.
    fn start_merges(&mut self) -> Result<()> {
        let mut end = self.view.runs.len();
        while end > 0 {
            let is_taken =
                |run: &Arc<Run>| self.merging.iter().flatten().any(|id| *id == run.meta.id);
            let start = self.view.runs[..end].iter().rposition(is_taken).map_or(0, |at| at + 1);
            let free = &self.view.runs[start..end];
            let bytes =
                |due: &Range<usize>| free[due.clone()].iter().map(|run| run.meta.bytes).sum();
            match merge::due(free).filter(|due| self.merger.has_room_for(bytes(due))) {
                Some(due) => {
                    let id = self.new_id();
                    let which = start + due.start..end;
                    end = which.start;
                    self.hand_over(Merge::new(&self.view.storage, &self.view.runs, which, id)?)?;
                }
                None => end -= 1,
            }
        }
        Ok(())
    }

    fn hand_over(&mut self, merge: Merge) -> Result<()> {
        self.merging.push(merge.inputs.iter().map(|run| run.meta.id).collect());
        self.merger.add(merge)
    }

    /// Says whether any merge had ended.
    fn replace_merged(&mut self) -> Result<bool> {
        let merged = self.merger.take_merged()?;
        let runs = &mut self.view.runs;
        for Merged { inputs, outputs } in &merged {
            self.merging.retain(|ids| ids[0] != inputs[0].meta.id);
            let first = runs.iter().take_while(|run| !Arc::ptr_eq(run, &inputs[0])).count();
            let replaced = runs.splice(first..first + inputs.len(), outputs.clone());
            let gone = replaced.filter(|run| outputs.iter().all(|kept| !Arc::ptr_eq(kept, run)));
            self.obsolete.extend(gone.filter(|run| run.meta.has_file()).map(|run| run.meta.id));
        }
        Ok(!merged.is_empty())
    }

    fn new_id(&mut self) -> u64 {
        self.next_id += 1;
        self.next_id - 1
    }
}
