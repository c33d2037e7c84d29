//! Opens a store, and decides whether to trust the database, the journal or both.
//!
//! | Found | Done |
//! | --- | --- |
//! | Closed, and no file touched since | Opened as it is |
//! | Open when the machine stopped | The database is not even opened, but rebuilt from the journal |
//! | Killed, copied or touched | Both halves are read through, and a faulty one is made again |
//! | Formats 1 and 2, which have no journal | Derived from a copy of sled's files |
//!
//! sled writes as it opens, so it is opened in place only beside a whole journal.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    sync::Arc,
};

use super::{
    Disk, Durable, Folder, Label, Pair, Recovery, RecoveryCause, Room,
    database::{self, Database, Files},
    folder::sync,
    journal::{self, Journal, Position, Survey},
    room,
    sled_copy::{self, SledCopy},
    state::{Phase, State, StateFile},
};
use crate::{Error, Options, Result, keys::Table};

pub(crate) enum Opened {
    Sound(Box<Disk>),
    /// It is of an earlier format.
    Outdated(Source),
    /// The database is of no use, and the journal is whole.
    Untrusted(Source, Recovery),
}

/// Records and local facts from which to derive a new store.
pub(crate) struct Source {
    origin: Origin,
    /// Whether it is known to hold all that was ever acknowledged.
    pub is_whole: bool,
    _lock: Arc<File>,
}

enum Origin {
    Journal { dir: PathBuf, id: u64 },
    Sled(Box<SledCopy>),
}

/// A store whose lock is held.
struct Opening<'a> {
    dir: &'a Path,
    lock: Arc<File>,
    state: Option<State>,
}

/// Opens the store, or makes an empty one if there is none.
pub(crate) fn open(folder: &Folder, options: Options) -> Result<Opened> {
    fs::create_dir_all(folder.path())?;
    let mut opening = Opening::new(folder)?;
    let dir = opening.dir;
    if let Some(disk) = unless_damaged(opening.reopen(options))?.flatten() {
        return Ok(Opened::Sound(Box::new(disk)));
    }
    if opening.state.is_none() && !journal::exists(dir) {
        if let Some(copy) = sled_copy::of_earlier_format(dir)? {
            return Ok(Opened::Outdated(opening.source(Origin::Sled(Box::new(copy)), true)));
        }
        create(dir)?;
    }
    let survey = match whole_journal(dir, opening.state.as_ref())? {
        Some(survey) => survey,
        None => opening.write_journal_again()?,
    };
    let was_cut_off = opening.state.as_ref().is_some_and(State::was_cut_off);
    let cause = if was_cut_off { RecoveryCause::PowerCut } else { RecoveryCause::Database };
    if !was_cut_off && let Some(disk) = unless_damaged(opening.verify(&survey, options))? {
        return Ok(Opened::Sound(Box::new(disk)));
    }
    // The rebuild may need their room.
    database::remove_all(dir)?;
    let origin = Origin::Journal { dir: dir.to_owned(), id: survey.last.id };
    Ok(Opened::Untrusted(opening.source(origin, true), Recovery::now(cause)))
}

/// Finds the most that can be read of a store, and changes none of its files.
pub(crate) fn salvage(folder: &Folder) -> Result<Source> {
    folder.ensure_present()?;
    let opening = Opening::new(folder)?;
    let dir = opening.dir;
    let journal = |id| Origin::Journal { dir: dir.to_owned(), id };
    if let Some(survey) = whole_journal(dir, opening.state.as_ref())? {
        return Ok(opening.source(journal(survey.last.id), true));
    }
    let id = Survey::of(dir)?.map(|survey| survey.last);
    let id = id.or(opening.state.as_ref().map(|state| state.position)).map(|last| last.id);
    let of_journal =
        id.filter(|_| journal::exists(dir)).map(|id| opening.source(journal(id), false));
    let of_sled = match unless_damaged(SledCopy::of(dir))? {
        Some(copy) => {
            let is_whole = unless_damaged(opening.ensure_whole(&copy))?.is_some();
            Some(opening.source(Origin::Sled(Box::new(copy)), is_whole))
        }
        None => None,
    };
    let weighed = of_journal.into_iter().chain(of_sled).map(|source| {
        let entries = source.rows()?.flatten().filter(|(key, _)| Table::Log.holds(key)).count();
        Ok(((source.is_whole, entries), source))
    });
    let best = weighed.collect::<Result<Vec<_>>>()?.into_iter().max_by_key(|(worth, _)| *worth);
    best.filter(|(worth, _)| *worth > (false, 0)).map(|(_, source)| source).ok_or(Error::Lost)
}

/// Reads the journal of an open store through, and says what is wrong with it, if anything.
pub(crate) fn journal_fault(dir: &Path) -> Result<Option<String>> {
    let whole = whole_journal(dir, State::read(dir)?.as_ref())?;
    Ok(whole.is_none().then(|| "the journal is damaged or missing".into()))
}

impl Source {
    /// In order. Unless it is whole, what cannot be read is left out.
    pub fn rows(&self) -> Result<Box<dyn Iterator<Item = Result<Pair>>>> {
        Ok(match &self.origin {
            Origin::Journal { dir, id } => Box::new(journal::rows(dir, *id)?),
            Origin::Sled(copy) if self.is_whole => copy.rows()?,
            Origin::Sled(copy) => Box::new(copy.readable_rows().map(Ok)),
        })
    }

    /// Deletes the database, if a whole journal makes it needless and `bytes` would then fit.
    pub fn make_room_for(&self, bytes: u64) -> Result<()> {
        if let Origin::Journal { dir, .. } = &self.origin
            && self.is_whole
            && Room::Reserve.check_for(bytes, dir).is_err()
        {
            room::free_ballast(dir);
            let freed = database::bytes(dir)?;
            match Room::Reserve.check_for(bytes, dir) {
                Err(Error::Full { free, needed }) if free + freed >= needed => {
                    database::remove_all(dir)?
                }
                Err(Error::Full { free, needed }) => {
                    return Err(Error::Full { free, needed: needed - freed });
                }
                other => other?,
            }
        }
        Ok(())
    }
}

impl<'a> Opening<'a> {
    fn new(folder: &'a Folder) -> Result<Self> {
        let dir = folder.path();
        room::free_ballast_if_short(dir);
        Ok(Self { dir, lock: Arc::new(folder.lock_store()?), state: State::read(dir)? })
    }

    fn source(&self, origin: Origin, is_whole: bool) -> Source {
        Source { origin, is_whole, _lock: self.lock.clone() }
    }

    /// Opens a store that is just as it was closed.
    fn reopen(&self, options: Options) -> Result<Option<Disk>> {
        let Some(State { position, phase: Phase::Closed { files, rewrite }, recovery }) =
            &self.state
        else {
            return Ok(None);
        };
        let synced = Files::list(self.dir)?;
        if synced.digest() != *files {
            return Ok(None);
        }
        let journal = Journal::reopen(self.dir, *position, rewrite.clone())?;
        let state = StateFile::begin(self.dir, *position, *recovery)?;
        let mut disk = self.in_place(options)?;
        if disk.packer.label::<Label>()?.is_none_or(|label| label.position != *position) {
            return Ok(None);
        }
        disk.packer.resume_merges()?;
        disk.durable = Some(Durable { journal, state, synced, is_in_doubt: false });
        Ok(Some(disk))
    }

    /// Opens the database beside a whole journal, and makes sure that the two agree.
    fn verify(&self, survey: &Survey, options: Options) -> Result<Disk> {
        let mut journal = Journal::recover(self.dir, survey)?;
        let recovery = self.state.as_ref().and_then(|state| state.recovery);
        let mut state = StateFile::begin(self.dir, survey.last, recovery)?;
        database::remove_leftovers(self.dir)?;
        let mut disk = self.in_place(options)?;
        let view = disk.view();
        view.verify()?;
        let blank = Label { position: Position { number: 0, ..survey.last }, keys: Vec::new() };
        let Label { position, keys } = disk.packer.label()?.unwrap_or(blank);
        if !position.reaches(survey.last) {
            return Err(Error::damaged("its database holds less than the journal"));
        }
        if position == survey.last.next() && !keys.is_empty() {
            // A kill came between the two writes of a batch.
            let values = keys.iter().map(|key| view.get(key)).collect::<Result<Vec<_>>>()?;
            let batch = keys.iter().zip(&values).map(|(key, value)| (&key[..], value.as_deref()));
            journal.append(batch)?;
        } else if position != survey.last {
            journal = Journal::write(self.dir, position, view, Room::Reserve)?;
        }
        state.advance(position);
        disk.packer.delete_obsolete()?;
        disk.packer.set_label(&Label { position, keys: Vec::new() })?;
        disk.durable =
            Some(Durable { journal, state, synced: Files::default(), is_in_doubt: false });
        Ok(disk)
    }

    fn in_place(&self, options: Options) -> Result<Disk> {
        Disk::of(Database::open(self.dir, options, Some(self.lock.clone()))?, Room::Ordinary)
    }

    /// The database is now the only copy, so it is read elsewhere.
    fn write_journal_again(&mut self) -> Result<Survey> {
        let cause = RecoveryCause::Journal;
        let both = |error| match error {
            Error::Damaged(what) => Error::damaged(format!("its journal is not whole, and {what}")),
            other => other,
        };
        let copy = SledCopy::of(self.dir).map_err(both)?;
        self.ensure_whole(&copy).map_err(both)?;
        let (position, view) = copy.packed()?;
        tracing::warn!("{cause}; writing it again from the database");
        if let Some(state) = self.state.take() {
            StateFile::save(self.dir, State { recovery: Some(Recovery::now(cause)), ..state })?;
            self.state = State::read(self.dir)?;
        }
        Journal::write(self.dir, position, view, Room::Reserve)?;
        Survey::of(self.dir)?.ok_or_else(|| Error::damaged("the new journal cannot be read"))
    }

    /// Fails unless the database is known to hold all that was acknowledged.
    fn ensure_whole(&self, copy: &SledCopy) -> Result<()> {
        if self.state.is_none() && !journal::exists(self.dir) {
            return copy.ensure_whole_in_earlier_format(self.dir);
        }
        let Some(state) = self.state.as_ref().filter(|state| !state.was_cut_off()) else {
            return Err(Error::damaged("nothing shows that its database is"));
        };
        let (position, view) = copy.packed()?;
        let journaled = Survey::of(self.dir)?.map(|survey| survey.last);
        let is_behind = |last: Position| last.id == position.id && !position.reaches(last);
        if !position.reaches(state.position) || journaled.is_some_and(is_behind) {
            return Err(Error::damaged("its database has lost entries that it once held"));
        }
        view.verify()
    }
}

/// A new store is an empty journal. Any of the folders above it may be as new.
fn create(dir: &Path) -> Result<()> {
    for above in std::path::absolute(dir)?.ancestors().skip(1) {
        // One that we may not read is not one that we made.
        let _ = sync(above);
    }
    Journal::create(dir).map(drop)
}

fn whole_journal(dir: &Path, state: Option<&State>) -> Result<Option<Survey>> {
    let reaches_note =
        |survey: &Survey| state.is_none_or(|state| survey.last.reaches(state.position));
    Ok(Survey::of(dir)?.filter(|survey| survey.is_unbroken && reaches_note(survey)))
}

fn unless_damaged<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Damaged(what)) => {
            tracing::info!("damage found in the store: {what}");
            Ok(None)
        }
        other => other.map(Some),
    }
}
