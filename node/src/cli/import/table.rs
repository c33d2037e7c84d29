//! The Retraction Watch table, as the database or a spreadsheet saved it.

use anyhow::{Result, bail};
use csv::{ReaderBuilder, StringRecord};
use factmesh_protocol::formats::retraction_watch::Columns;
use indicatif::ProgressBar;

use super::{Format, Item, Sink, text::TextFile};

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// Rows of titles and notes that may stand above the header.
const ROWS_BEFORE_HEADER: usize = 20;

struct Layout {
    delimiter: u8,
    header: StringRecord,
    header_row: usize,
    columns: Columns,
}

pub(super) fn read(file: &TextFile, progress: &ProgressBar, sink: Sink<'_>) -> Result<()> {
    let layout = find_layout(file)?;
    // A signed date cannot be taken back, so the whole file is checked before any row goes in.
    layout.each_row(file, &ProgressBar::hidden(), |line, cells| {
        match layout.columns.is_day_first(cells) {
            true => bail!(
                "line {line} has its date day first, so the others cannot be trusted \
             either; save dates month first or as YYYY-MM-DD"
            ),
            false => Ok(()),
        }
    })?;
    let named = layout
        .header
        .iter()
        .collect::<Vec<_>>()
        .iter()
        .rposition(|name| !name.trim().is_empty())
        .map_or(0, |last| last + 1);
    layout.each_row(file, progress, |line, cells| {
        let read = match cells.iter().rposition(|cell| !cell.trim().is_empty()) {
            // A stray delimiter has shifted the cells, and the notice's DOI might be taken for the
            // paper's.
            Some(last) if last >= named => {
                Err(format!("the row has {} cells, and the header names {named}", last + 1)
                    .as_str()
                    .into())
            }
            _ => layout.columns.read(cells),
        };
        sink(Item::mirrored(format!("line {line}"), Format::RetractionWatch, read))
    })
}

impl Layout {
    /// Visits the rows under the header, but not empty ones or the header again.
    fn each_row(
        &self,
        file: &TextFile,
        progress: &ProgressBar,
        mut visit: impl FnMut(u64, &[&str]) -> Result<()>,
    ) -> Result<()> {
        for row in rows(file, progress, self.delimiter)?.skip(self.header_row + 1) {
            let row = row?;
            file.next_piece();
            let cells: Vec<_> = row.iter().collect();
            if row != self.header && cells.iter().any(|cell| !cell.trim().is_empty()) {
                visit(row.position().map_or(0, csv::Position::line), &cells)?;
            }
        }
        Ok(())
    }
}

fn find_layout(file: &TextFile) -> Result<Layout> {
    let mut fewest_missing: Option<Vec<&str>> = None;
    for delimiter in DELIMITERS {
        let top = rows(file, &ProgressBar::hidden(), delimiter)?
            .map_while(Result::ok)
            .take(ROWS_BEFORE_HEADER + 1);
        for (header_row, header) in top.enumerate() {
            match Columns::find(&header.iter().collect::<Vec<_>>()) {
                Ok(columns) => return Ok(Layout { delimiter, header, header_row, columns }),
                Err(missing)
                    if missing.len()
                        < fewest_missing.as_ref().map_or(Columns::REQUIRED.len(), Vec::len) =>
                {
                    fewest_missing = Some(missing)
                }
                Err(_) => {}
            }
        }
    }
    match fewest_missing {
        Some(missing) => bail!(
            "the header lacks {}, which a Retraction Watch table needs",
            missing.join(" and ")
        ),
        None => bail!("{}", super::report::UNKNOWN_FORMAT),
    }
}

fn rows(
    file: &TextFile,
    progress: &ProgressBar,
    delimiter: u8,
) -> Result<impl Iterator<Item = csv::Result<StringRecord>> + use<>> {
    Ok(ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(file.read(progress)?)
        .into_records())
}
