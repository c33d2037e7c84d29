//! Writing batches, and tidying up after them.

use std::{
    collections::VecDeque,
    sync::{Arc, Weak},
};

use serde::{Deserialize, Serialize};

use super::{
    Changes, Pair,
    log::Log,
    merge::{self, Merge},
    run::{self, Run, RunWriter, Shape},
    shelf::Shelf,
    view::{Tables, View},
};
use crate::{
    Error, FORMAT_VERSION, Result,
    keys::{Key, Table},
    kv::decode,
};

/// For each byte of a new run, each merge under way works through this many. So a merge ends long
/// before the next of its size is due, and a batch's delay is in proportion to its size.
const PACE: usize = 2;
/// Enough for small batches to finish their small merges at once.
const LEAST_STEP_BYTES: usize = 64 << 10;
/// A few milliseconds' work.
const IDLE_STEP_BYTES: usize = 512 << 10;
const FILL_STEP_BYTES: usize = 4 << 20;

pub(crate) struct Packer {
    tables: Tables,
    /// What will be shown next.
    view: View,
    merges: Vec<Merge>,
    rubbish: VecDeque<Rubbish>,
    next_id: u64,
}

#[derive(Default, Serialize, Deserialize)]
struct Manifest {
    runs: Vec<Shape>,
    log: Log,
}

/// A run that the manifest does not name, but that a reader may still hold.
struct Rubbish {
    id: u64,
    bytes: usize,
    run: Weak<Run>,
}

impl Packer {
    /// It writes nothing.
    pub fn open(tree: sled::Tree, cache_bytes: usize) -> Result<Self> {
        let manifest = tree.get(manifest_key())?.map(|bytes| decode(&bytes)).transpose()?;
        let (Manifest { runs, log }, shelf) =
            (manifest.unwrap_or_default(), Arc::new(Shelf::new(tree, cache_bytes)));
        let ids = shelf.run_ids()?;
        let unnamed = ids.iter().filter(|id| runs.iter().all(|run| run.id != **id));
        let rubbish = unnamed.map(|&id| Rubbish { id, bytes: 1, run: Weak::new() }).collect();
        let runs = runs.into_iter().map(|shape| Run::load(&shelf, shape).map(Arc::new));
        let view = View { runs: runs.collect::<Result<_>>()?, shelf, log };
        let next_id = ids.last().map_or(0, |last| last.saturating_add(1));
        Ok(Self { tables: Tables::new(view.clone()), view, merges: Vec::new(), rubbish, next_id })
    }

    pub fn tables(&self) -> &Tables {
        &self.tables
    }

    /// Makes the changes visible, all at once. They are not yet on disk.
    pub fn apply(&mut self, changes: &Changes) -> Result<()> {
        let rows = || changes.iter().map(|(key, value)| (key.as_slice(), value.as_deref()));
        let others = || rows().filter(|(key, _)| !Table::Log.holds(key));
        let bytes = others().map(|(key, value)| run::row_bytes(key, value)).sum();
        let (mut output, mut batch) =
            (RunWriter::new(self.new_id(), bytes), sled::Batch::default());
        let View { shelf, runs, log } = &mut self.view;
        for (key, value) in others() {
            output.push_over(shelf, runs, key, value)?;
        }
        runs.extend(output.finish(shelf)?);
        log.write(shelf, rows().filter(|(key, _)| Table::Log.holds(key)), |key, value| {
            batch.insert(key, value);
            Ok(())
        })?;
        self.commit(batch, LEAST_STEP_BYTES.max(PACE * bytes))
    }

    /// Does one step of what [`Self::backlog`] counts.
    pub fn tidy(&mut self) -> Result<()> {
        self.commit(sled::Batch::default(), IDLE_STEP_BYTES)
    }

    /// The bytes that are yet to be merged or discarded.
    pub fn backlog(&self) -> u64 {
        let rubbish = self.rubbish.iter().filter(|rubbish| rubbish.is_unread());
        let merging = self.merges.iter().map(Merge::bytes_left);
        rubbish.map(|rubbish| rubbish.bytes.max(1)).chain(merging).sum::<usize>() as u64
    }

    /// Packs a blank store as tightly as can be. The rows must come in order. `go_on` is asked
    /// after every few megabytes.
    pub fn fill(
        &mut self,
        rows: impl Iterator<Item = Result<Pair>>,
        go_on: impl Fn() -> Result<()>,
    ) -> Result<()> {
        let (mut rows, mut output) =
            (rows.peekable(), RunWriter::new(self.new_id(), usize::MAX / 8));
        let View { shelf, runs, log } = &mut self.view;
        while rows.peek().is_some() {
            go_on()?;
            let (mut entries, mut bytes) = (Vec::new(), 0);
            while let Some(row) = rows.next_if(|_| bytes < FILL_STEP_BYTES) {
                let (key, value) = row?;
                bytes += key.len() + value.len();
                match Table::Log.holds(&key) {
                    true => entries.push((key, value)),
                    false => output.push(shelf, &key, Some(&value))?,
                }
            }
            let entries = entries.iter().map(|(key, value)| (&key[..], Some(&value[..])));
            log.write(shelf, entries, |key, value| Ok(shelf.tree.insert(key, value).map(drop)?))?;
        }
        runs.extend(output.finish(shelf)?);
        self.commit(sled::Batch::default(), 0)
    }

    fn commit(&mut self, mut batch: sled::Batch, step: usize) -> Result<()> {
        self.start_merges()?;
        let discardable = step * (self.merges.len() + 1);
        for mut merge in std::mem::take(&mut self.merges) {
            match merge.advance(&self.view.shelf, step)? {
                Some(merged) => self.replace(&merge.inputs, merged),
                None => self.merges.push(merge),
            }
        }
        self.start_merges()?;

        let View { shelf, runs, log } = &self.view;
        let manifest = Manifest { runs: runs.iter().map(|run| run.shape).collect(), log: *log };
        batch.insert(manifest_key(), postcard::to_stdvec(&manifest).map_err(Error::damaged)?);
        // Where every release looks for it.
        batch.insert(Key::format().0, &FORMAT_VERSION.to_be_bytes());
        shelf.tree.apply_batch(batch)?;
        self.tables.show(self.view.clone());
        self.discard(discardable)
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
                    let (id, which) = (self.new_id(), start + due.start..end);
                    end = which.start;
                    self.merges.push(Merge::new(&self.view.shelf, &self.view.runs, which, id)?);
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
        self.rubbish.extend(replaced.map(|run| Rubbish {
            id: run.shape.id,
            bytes: run.shape.bytes,
            run: Arc::downgrade(&run),
        }));
    }

    fn discard(&mut self, mut budget: usize) -> Result<()> {
        while let Some(at) = self.rubbish.iter().position(Rubbish::is_unread) {
            let (rubbish, before) = (&mut self.rubbish[at], budget);
            if !self.view.shelf.discard(rubbish.id, &mut budget)? {
                rubbish.bytes = rubbish.bytes.saturating_sub(before);
                break;
            }
            self.rubbish.remove(at);
        }
        Ok(())
    }

    fn new_id(&mut self) -> u64 {
        self.next_id += 1;
        self.next_id - 1
    }
}

impl Rubbish {
    fn is_unread(&self) -> bool {
        self.run.strong_count() == 0
    }
}

fn manifest_key() -> Vec<u8> {
    Key::meta("manifest").0
}
