//! Reads a journal from start to end, to verify it or to recover its rows.

use std::{collections::BTreeMap, fs::File, io, iter, path::Path};

use super::{
    FILE, Position,
    frames::{BASE, Frames, HEADER_BYTES, Header},
};
use crate::{
    Result,
    disk::{Bytes, Pair, folder::if_present},
    keys::Table,
};

/// What a reading of the whole journal found.
pub(in crate::disk) struct Survey {
    /// The last batch that can be read.
    pub last: Position,
    /// Where the last sound frame ends. What follows is a torn frame, or was cut short.
    pub end: u64,
    /// Whether nothing is missing before that.
    pub is_unbroken: bool,
}

/// Tells the log's entries as they were first appended, which come in order, from all else.
#[derive(Default)]
struct Appended {
    last: Vec<u8>,
}

impl Survey {
    /// `None` if there is no journal, or its header is damaged.
    pub fn of(dir: &Path) -> Result<Option<Self>> {
        let Some(file) = if_present(File::open(dir.join(FILE)))? else { return Ok(None) };
        let Some(header) = Header::read(&file)? else { return Ok(None) };
        let mut survey = Self { last: header.base, end: HEADER_BYTES, is_unbroken: true };
        for frame in Frames::new(file, header.base.id)? {
            let frame = frame?;
            let expected =
                if frame.start < header.base_end { BASE } else { survey.last.number + 1 };
            survey.is_unbroken &= frame.start == survey.end && frame.number == expected;
            survey.last.number = survey.last.number.max(frame.number);
            survey.end = frame.end();
        }
        survey.is_unbroken &= survey.end >= header.base_end;
        Ok(Some(survey))
    }
}

/// The rows that the sound frames of the journal `id` come to, in order.
///
/// Nearly all are entries of the log, which are read in a second pass. The others are held in
/// memory, along with what later became of any entry.
pub(in crate::disk) fn rows(
    dir: &Path,
    id: u64,
) -> io::Result<impl Iterator<Item = Result<Pair>> + use<>> {
    let frames = || Frames::new(File::open(dir.join(FILE))?, id);
    let mut others = BTreeMap::<Bytes, Option<Bytes>>::new();
    let mut appended = Appended::default();
    for frame in frames()? {
        for (key, value) in frame?.changes().filter(|(key, _)| !appended.takes(key)) {
            match value.is_some() || Table::Log.holds(key) {
                true => others.insert(key.into(), value.map(Into::into)),
                false => others.remove(key),
            };
        }
    }

    let mut appended = Appended::default();
    let entries = frames()?.flat_map(move |frame| match frame {
        Ok(frame) => frame
            .changes()
            .filter(|(key, _)| appended.takes(key))
            .filter_map(|(key, value)| Some(Ok((Bytes::from(key), Bytes::from(value?)))))
            .collect(),
        Err(error) => vec![Err(error.into())],
    });
    let mut entries = entries.peekable();
    let mut others = others.into_iter().peekable();
    Ok(iter::from_fn(move || {
        loop {
            let is_next = |(other, _): &(Bytes, _)| match entries.peek() {
                Some(Ok((entry, _))) => other <= entry,
                Some(Err(_)) => false,
                None => true,
            };
            let Some((key, value)) = others.next_if(is_next) else { return entries.next() };
            entries.next_if(|entry| matches!(entry, Ok((entry, _)) if *entry == key));
            if let Some(value) = value {
                return Some(Ok((key, value)));
            }
        }
    }))
}

impl Appended {
    fn takes(&mut self, key: &[u8]) -> bool {
        let is_new = Table::Log.holds(key) && key > &self.last[..];
        if is_new {
            self.last.clear();
            self.last.extend_from_slice(key);
        }
        is_new
    }
}
