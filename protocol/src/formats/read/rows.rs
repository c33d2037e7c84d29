//! The items in a table: Retraction Watch rows, citations, verdicts or claims.

use std::collections::{BTreeSet, HashMap};

use serde_json::json;

use super::{Content, Format, Item, Options, Sink, Table, Text, UNKNOWN_FORMAT};
use crate::{
    formats::{
        Unusable,
        dates::{Order, Survey},
        filled, opencitations, retraction_watch, sheet,
    },
    hash::sha256,
};

const COLUMNS_NAMED: usize = 20;
const NAME_CHARS: usize = 40;

enum Columns {
    Notices(retraction_watch::Columns),
    Citations(opencitations::Columns),
    Sheet(sheet::Columns),
}

/// For each claim that a row has stated: a digest of what it said, and its line.
#[derive(Default)]
struct Stated(HashMap<Digest, (Digest, u64)>);

type Digest = [u8; 16];

pub(super) fn read(file: &mut Text<'_>, options: &Options, sink: Sink<'_>) -> Result<(), Unusable> {
    let mut near_miss = None;
    let found = Table::find(file, |header| {
        Columns::find(header)?.map_err(|lack| near_miss.get_or_insert(lack).clone()).ok()
    })?;
    let (table, columns) = found.ok_or_else(|| near_miss.unwrap_or(UNKNOWN_FORMAT.into()))?;
    let order = match options.dates {
        Some(order) => order,
        None => columns.survey(&table, file)?,
    };
    let mut stated = Stated::default();
    let mut is_empty = true;
    let mut dropped = BTreeSet::new();
    let ended = table.each_row(file, |row| {
        is_empty = false;
        if let (Columns::Sheet(sheet), None) = (&columns, &row.fault) {
            let is_dropped = |at: &usize| !sheet.reads(*at) && filled(row.cells[*at]).is_some();
            dropped.extend((0..row.cells.len()).filter(is_dropped));
        }
        let content = match row.fault {
            Some(fault) => Err(fault.into()),
            None => columns.read(row.cells, options, order),
        };
        let content = content.and_then(|content| stated.admit(content, row.line, options));
        sink(Item { at: format!("line {}", row.line), format: Some(columns.format()), content })
    });
    file.add_remark(dropped_columns(&table, &dropped));
    if is_empty { ended.and(Err("the table has a header, but no rows".into())) } else { ended }
}

/// A warning for the columns at `places`, which hold something and are not read.
fn dropped_columns(table: &Table, places: &BTreeSet<usize>) -> Option<String> {
    let name = |place: &usize| match table.name(*place) {
        Some(name) => format!("{:?}", name.chars().take(NAME_CHARS).collect::<String>()),
        None => format!("column {}", place + 1),
    };
    let mut names: Vec<_> = places.iter().take(COLUMNS_NAMED).map(name).collect();
    if places.len() > COLUMNS_NAMED {
        names.push(format!("and {} more", places.len() - COLUMNS_NAMED));
    }
    let names = Some(names.join(", ")).filter(|names| !names.is_empty())?;
    Some(format!("warning: these columns are not read, and what they hold is dropped: {names}"))
}

impl Columns {
    /// `None` for a row that is nothing like a header, and an error for one that lacks a column.
    fn find(header: &[&str]) -> Option<Result<Self, Unusable>> {
        let missing = match retraction_watch::Columns::find(header) {
            Ok(columns) => return Some(Ok(Self::Notices(columns))),
            Err(missing) => missing,
        };
        let lack = || {
            let names = missing.join(" and ");
            let lack = format!("the header lacks {names}, which a Retraction Watch table needs");
            (missing.len() < retraction_watch::Columns::REQUIRED.len()).then(|| Err(lack.into()))
        };
        let citations = || opencitations::Columns::find(header).map(Self::Citations).map(Ok);
        let sheet = sheet::Columns::find(header).map(|found| found.map(Self::Sheet));
        sheet.or_else(citations).or_else(lack)
    }

    fn format(&self) -> Format {
        match self {
            Self::Notices(_) => Format::RetractionWatch,
            Self::Citations(_) => Format::Opencitations,
            Self::Sheet(columns) if columns.is_of_verdicts() => Format::Verdicts,
            Self::Sheet(_) => Format::Claims,
        }
    }

    fn survey(&self, table: &Table, file: &mut Text<'_>) -> Result<Order, Unusable> {
        let mut survey = Survey::default();
        table.each_row(file, |row| {
            let date = match self {
                Self::Notices(columns) => columns.date(row.cells),
                Self::Citations(_) => None,
                Self::Sheet(columns) => columns.date(row.cells),
            };
            if let Some(date) = date.filter(|_| row.fault.is_none()) {
                survey.note(&format!("line {}", row.line), date);
            }
            Ok(())
        })?;
        let Self::Notices(_) = self else { return survey.order() };
        survey.month_first().inspect(|_| file.add_remark(survey.doubt()))
    }

    fn read(&self, row: &[&str], options: &Options, order: Order) -> Result<Content, Unusable> {
        match self {
            Self::Notices(columns) => columns.notice(row, order).map(Content::Notice),
            Self::Citations(columns) => columns.read(row).map(Content::Paper),
            Self::Sheet(columns) if columns.is_of_verdicts() => {
                columns.review(row, &options.ratings, order).map(Content::Review)
            }
            Self::Sheet(columns) => columns.claim(row, order).map(Content::Claim),
        }
    }
}

impl Stated {
    /// Refuses a claim that contradicts an earlier row. An import takes a difference for an edit,
    /// so each import of the file would sign both again.
    fn admit(
        &mut self,
        content: Content,
        line: u64,
        options: &Options,
    ) -> Result<Content, Unusable> {
        let Content::Claim(claim) = &content else { return Ok(content) };
        let author = (!options.as_mine).then_some(&claim.origin);
        let [name, said] = [&json!([claim.hash, author]), &claim.entry].map(|value| {
            let hash = sha256(&[value.to_string().as_bytes()]);
            std::array::from_fn(|at| hash[at])
        });
        match *self.0.entry(name).or_insert((said, line)) {
            (earlier, _) if earlier == said => Ok(content),
            (_, line) => {
                Err(format!("line {line} has the same claim with other details; keep one of them")
                    .into())
            }
        }
    }
}
