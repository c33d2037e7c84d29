//! Reading the database when it may be the only copy of the store. sled cuts off what it does
//! not understand as it opens, so it is given a copy.

use std::{collections::BTreeMap, fs, iter, ops::Bound, path::Path, sync::Arc};

use factmesh_protocol::hash::sha256;

use super::{
    Label, Pair, Room, View,
    database::{self, Database},
    folder::{Scratch, if_present},
    journal::Position,
    packed::{self, Packer, format_2, local_tags},
};
use crate::{
    Error, FORMAT_VERSION, Options, Result,
    keys::{Key, Seq, Table},
    kv::decode,
};

/// The file in which format 2 noted the last entry of the log that was on disk.
const HIGH_WATER_MARK: &str = "witness";

pub(super) struct SledCopy {
    database: Arc<Database>,
    /// sled then takes damage for the end of its file, and says nothing.
    lacks_snapshot: bool,
    _folder: Scratch,
}

/// Reads a store that has neither journal nor state. `None` if it has no other file either.
pub(super) fn of_earlier_format(dir: &Path) -> Result<Option<SledCopy>> {
    if !database::exists(dir)? && high_water_mark(dir)?.is_none() {
        return Ok(None);
    }
    let copy = SledCopy::of(dir)?;
    copy.ensure_whole_in_earlier_format(dir)?;
    Ok(Some(copy))
}

impl SledCopy {
    pub fn of(dir: &Path) -> Result<Self> {
        match Self::open(dir, false) {
            Err(Error::Damaged(_)) => Self::open(dir, true),
            opened => opened,
        }
    }

    fn open(dir: &Path, lacks_snapshot: bool) -> Result<Self> {
        Room::Reserve.check_for(database::bytes(dir)?, dir)?;
        let folder = Scratch::for_copy_of(dir)?;
        database::copy(dir, folder.path())?;
        database::remove_leftovers(folder.path())?;
        if lacks_snapshot {
            database::remove_snapshots(folder.path())?;
        }
        let database = Arc::new(Database::open(folder.path(), Options::default(), None)?);
        Ok(Self { database, lacks_snapshot, _folder: folder })
    }

    /// The rows of a store of this format, and the batch that they stand at.
    pub fn packed(&self) -> Result<(Position, Arc<View>)> {
        let packer = Packer::open(self.database.clone(), Room::Reserve)?;
        let label =
            packer.label::<Label>()?.ok_or_else(|| Error::damaged("its database is empty"))?;
        Ok((label.position, packer.tables().view()))
    }

    pub fn ensure_whole_in_earlier_format(&self, dir: &Path) -> Result<()> {
        let lost = || Error::damaged("it has lost entries that it once held");
        if self.database.format()?.ok_or_else(lost)? == FORMAT_VERSION {
            return Err(Error::damaged("its journal and its state are missing"));
        }
        let mut counted = None;
        for row in self.rows()? {
            let (key, value) = row?;
            if key == Key::meta("counters").0 {
                let (_store_id, seq): (u64, Seq) = decode(&value)?;
                counted = Some(seq);
            }
        }
        match (counted.ok_or_else(lost)?, high_water_mark(dir)?) {
            (counted, Some(mark)) if counted < mark => Err(lost()),
            (_, None) if self.lacks_snapshot => Err(Error::damaged("sled's snapshot is unsound")),
            _ => Ok(()),
        }
    }

    /// The records and local facts, in order.
    pub fn rows(&self) -> Result<Box<dyn Iterator<Item = Result<Pair>>>> {
        Ok(match self.database.format()? {
            Some(1) => {
                let database = self.database.clone();
                Box::new(local_tags().flat_map(move |tag| plain_rows(database.clone(), tag)))
            }
            Some(2) => Box::new(format_2::rows(self.database.clone())?),
            _ => {
                let view = Packer::open(self.database.clone(), Room::Reserve)?.tables().view();
                Box::new(view.local_rows_after(Vec::new()))
            }
        })
    }

    /// As [`Self::rows`], but for those that cannot be read.
    pub fn readable_rows(&self) -> impl Iterator<Item = Pair> + use<> {
        let database = self.database.clone();
        let format = database.format().ok().flatten();
        let view = packed::readable_view(database.clone());
        let earlier = match format {
            Some(2) => format_2::readable_facts(database.clone()),
            _ => BTreeMap::new(),
        };
        local_tags().flat_map(move |tag| -> Box<dyn Iterator<Item = Pair>> {
            match format {
                Some(1) if Table::Log.holds(&[tag]) => {
                    Box::new(packed::readable_log_values(database.clone()))
                }
                _ if Table::Log.holds(&[tag]) => {
                    Box::new(packed::readable_log_rows(database.clone()))
                }
                Some(1) => Box::new(plain_rows(database.clone(), tag).flatten()),
                Some(2) => {
                    let of_table = earlier.clone().into_iter();
                    Box::new(of_table.filter(move |(key, _)| key.starts_with(&[tag])))
                }
                _ => Box::new(view.scan(&[tag], None).flatten()),
            }
        })
    }
}

/// Format 1 had a key in sled for each row. They end at the first error.
fn plain_rows(database: Arc<Database>, tag: u8) -> impl Iterator<Item = Result<Pair>> {
    let mut start = Some(Bound::Included([tag][..].into()));
    iter::from_fn(move || {
        let keys = (start.take()?, Bound::Excluded(super::Bytes::from(&[tag + 1])));
        let row = database.first_in(keys).transpose()?;
        start = row.as_ref().ok().map(|(key, _)| Bound::Excluded(key.clone()));
        Some(row)
    })
}

/// A note that is itself torn says nothing.
fn high_water_mark(dir: &Path) -> Result<Option<Seq>> {
    let note = if_present(fs::read(dir.join(HIGH_WATER_MARK)))?.unwrap_or_default();
    let Some((seq, sum)) = note.split_first_chunk::<8>() else { return Ok(None) };
    Ok((*sum == sha256(&[seq])[..8]).then(|| Seq::from_be_bytes(*seq)))
}
