//! Rows of a table, as a database or a spreadsheet saved it.

use std::io::Read;

use csv::{ReaderBuilder, StringRecord};

use super::text::{Filtered, Text};
use crate::formats::{Unusable, filled};

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// Rows of titles and notes that may stand above the header.
const ROWS_BEFORE_HEADER: usize = 20;
const TOP_BYTES: u64 = 1 << 20;
/// A spreadsheet has no more columns than this.
const MAX_COLUMNS: usize = 16_384;

/// How a file's rows are laid out.
pub(in crate::formats) struct Table {
    delimiter: u8,
    /// Whether a space follows each delimiter, which would hide the quote that opens a cell.
    spaced: bool,
    header: StringRecord,
    header_line: u64,
}

pub(in crate::formats) struct Row<'a> {
    pub line: u64,
    /// How many lines it spans.
    pub lines: u64,
    pub cells: &'a [&'a str],
    /// Why its cells cannot be matched with the header's.
    pub fault: Option<String>,
}

impl Table {
    /// Finds the header: the widest row near the top in which `recognise` finds its columns.
    pub fn find<C>(
        file: &mut Text<'_>,
        mut recognise: impl FnMut(&[&str]) -> Option<C>,
    ) -> Result<Option<(Self, C)>, Unusable> {
        let mut best: Option<(usize, Self, C)> = None;
        for delimiter in DELIMITERS {
            // With the wrong delimiter a quote may never close, which says nothing of the file.
            let top = rows(file.reader()?.take(TOP_BYTES), delimiter, false).map_while(Result::ok);
            for (header_line, _, header) in top.take(ROWS_BEFORE_HEADER + 1) {
                let cells: Vec<_> = header.iter().take(MAX_COLUMNS).collect();
                let width = cells.iter().filter_map(|cell| filled(cell)).count();
                if best.as_ref().is_none_or(|(widest, ..)| width > *widest)
                    && let Some(columns) = recognise(&cells)
                {
                    let spaced = cells[1..].iter().all(|cell| cell.starts_with(' '));
                    best = Some((width, Self { delimiter, spaced, header, header_line }, columns));
                }
            }
        }
        Ok(best.map(|(_, table, columns)| (table, columns)))
    }

    pub fn header_line(&self) -> u64 {
        self.header_line
    }

    /// What the header calls the column at `place`, if anything.
    pub fn name(&self, place: usize) -> Option<&str> {
        filled(self.header.get(place)?)
    }

    /// Visits the rows under the header, but not empty ones or the header again.
    pub fn each_row(
        &self,
        file: &mut Text<'_>,
        mut visit: impl FnMut(Row<'_>) -> Result<(), Unusable>,
    ) -> Result<(), Unusable> {
        let header: Vec<_> = self.header.iter().take(MAX_COLUMNS).collect();
        let named = used_width(&header);
        let meter = file.meter();
        for row in rows(file.reader()?, self.delimiter, self.spaced) {
            let (line, lines, row) = row?;
            meter.reset();
            let cells: Vec<_> = row.iter().take(MAX_COLUMNS + 1).collect();
            let used = used_width(&cells);
            let is_header = used == named
                && cells.iter().zip(&header).all(|(cell, name)| cell.trim() == name.trim());
            if line <= self.header_line || used == 0 || is_header {
                continue;
            }
            let fault = if lines > 1 && self.has_swallowed_rows(&cells, named) {
                Some(format!("a quote is not closed, so {lines} lines are read as one row"))
            } else {
                // Had a stray delimiter shifted the cells, a notice's DOI might pass for its paper's.
                (used > named)
                    .then(|| format!("the row has {used} cells, and the header names {named}"))
            };
            visit(Row { line, lines, cells: &cells, fault })?;
        }
        Ok(())
    }

    /// A cell may have line breaks, but then the row has all its cells and the file goes on.
    fn has_swallowed_rows(&self, cells: &[&str], named: usize) -> bool {
        let ran_to_the_end = cells.last().is_some_and(|cell| cell.ends_with("\n\n"));
        ran_to_the_end || !(named..=self.header.len() + 1).contains(&cells.len())
    }
}

fn used_width(cells: &[&str]) -> usize {
    cells.iter().rposition(|cell| filled(cell).is_some()).map_or(0, |last| last + 1)
}

/// Each row with the number of its first line, and how many lines it spans.
fn rows(
    input: impl Read,
    delimiter: u8,
    spaced: bool,
) -> impl Iterator<Item = csv::Result<(u64, u64, StringRecord)>> {
    let mut quoted = false;
    let mut at_cell_start = false;
    let unspaced = Filtered::new(input, move |byte| {
        if spaced && at_cell_start && byte == b' ' {
            return None;
        }
        quoted ^= byte == b'"';
        at_cell_start = byte == delimiter && !quoted;
        Some(byte)
    });
    // The added line ends close the last row, or show in its last cell that a quote was left open.
    let mut reader = ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(unspaced.chain(&b"\n\n"[..]));
    std::iter::from_fn(move || {
        let mut row = StringRecord::new();
        let earliest = reader.position().line();
        let read = reader.read_record(&mut row).map(|is_row| {
            // A row's own position is that of the empty lines before it, so count back from its end.
            let lines = 1 + row.as_slice().matches('\n').count() as u64;
            let line = reader.position().line().saturating_sub(lines).max(earliest);
            is_row.then_some((line, lines, row))
        });
        read.transpose()
    })
}
