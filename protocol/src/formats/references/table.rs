//! Tables with a header, as databases and spreadsheets save them.

use super::{
    MAX_IDENTIFIERS,
    entry::{Entry, Role},
    identifiers,
    list::{Citation, List},
};
use crate::formats::{
    Unusable, cell, column, letters,
    read::{Table, Text},
};

/// A longer cell is a sentence, and not a column's name.
const NAME_BYTES: usize = 24;
const DOI: &[&str] = &["doi", "dois", "OriginalPaperDOI", "doi url", "doi link"];
/// Beside the paper's own DOI, a column with one of these in its name has another's.
const OTHER_PAPERS: &[&str] = &["retraction", "notice", "erratum", "correction", "book"];
const PUBMED_ID: &[&str] = &["pmid", "pubmed id", "medline pmid", "OriginalPaperPubMedID"];
const ADDRESS: &[&str] =
    &["url", "link", "permalink", "storyurl", "storylink", "pageurl", "articleurl"];
const CITED: &[&str] = &["source", "sources", "reference", "references", "citation", "identifier"];
const NOTES: &[&str] = &["extra", "note", "notes", "pmcid", "linkattachments", "fulltextlink"];
const CLAIM: &[&str] = &["claim", "claimText", "story"];
const TITLE: &[&str] = &["title", "article title", "document title", "item title"];
const DETAILS: &[&str] = &["author", "authors", "authornames", "year", "publicationyear"];

pub(super) struct Sheet {
    table: Table,
    columns: Columns,
}

struct Columns {
    roles: Vec<(usize, Role)>,
    has_doi: bool,
    claim: Option<usize>,
    width: usize,
}

impl Sheet {
    pub fn find(file: &mut Text<'_>, text: &str) -> Result<Option<Self>, Unusable> {
        let sheet =
            Table::find(file, Columns::find)?.map(|(table, columns)| Self { table, columns });
        // A table inside a Markdown manuscript is not the whole file.
        let has_text_below = |sheet: &Self| {
            let mut below =
                (1..).zip(text.lines()).skip_while(|(at, _)| *at < sheet.table.header_line());
            below.next().is_some_and(|(_, header)| header.starts_with('|'))
                && below.any(|(_, line)| !line.trim().is_empty() && !line.starts_with('|'))
        };
        Ok(sheet.filter(|sheet| !has_text_below(sheet)))
    }

    pub fn read(&self, file: &mut Text<'_>, text: &str, list: &mut List) -> Result<(), Unusable> {
        let above = (1..self.table.header_line()).zip(text.lines());
        for (number, line) in above.filter(|(_, line)| !identifiers(line).is_empty()) {
            list.add(Citation::of_text(number, line, ""))?;
        }
        self.table.each_row(file, |row| {
            let ran_to_the_end = row.cells.last().is_some_and(|cell| cell.ends_with("\n\n"));
            let is_long = row.cells.len() > self.columns.width && !ran_to_the_end;
            match row.fault {
                Some(fault) if row.lines > 1 && !is_long => {
                    Err(format!("line {}: {fault}", row.line).into())
                }
                _ if !row.cells.concat().contains(char::is_alphanumeric) => Ok(()),
                // With one column there is no delimiter, and an address may have a comma.
                Some(_) if self.columns.width == 1 => {
                    list.add(Citation::of_text(row.line, &row.cells.join(","), ""))
                }
                // Its cells may have shifted, so every identifier in it counts.
                Some(_) => list.add(Citation::of_text(row.line, &row.cells.join("\t"), "")),
                None => list.add(self.columns.citation(row.line, row.cells)),
            }
        })
    }
}

impl Columns {
    fn find(header: &[&str]) -> Option<Self> {
        let is_table = header.len() > 1;
        // Web of Science heads its columns with the tags of its text format.
        let tag = |name| column(header, &[name]).filter(|_| header.contains(&"UT"));
        let dois: Vec<_> = tag("DI").into_iter().chain(doi_columns(header)).collect();
        let pubmed_id = column(header, PUBMED_ID).or_else(|| tag("PM"));
        let title = column(header, TITLE).or_else(|| tag("TI"));
        let claim = column(header, CLAIM);
        let mut roles: Vec<_> = dois.iter().map(|at| (*at, Role::Doi)).collect();
        // Scopus lists under "References" what the row's paper cites.
        let is_own =
            |at: &usize| dois.is_empty() || claim.is_some() || letters(header[*at]) != "references";
        let cited = [ADDRESS, CITED].concat();
        roles.extend(named(header, &cited).filter(is_own).map(|at| (at, Role::Cited)));
        let is_known = pubmed_id.or(title).or(claim).or(named(header, ADDRESS).next()).is_some();
        // A lone "References" is a list's heading, and "DOI, 10.1/a" is a reference.
        let is_header = (is_known || !dois.is_empty() || (is_table && !roles.is_empty()))
            && identifiers(&header.join("\t")).is_empty();
        roles.extend(pubmed_id.map(|at| (at, Role::PubMed)));
        roles.extend(title.map(|at| (at, Role::Title)));
        roles.extend(named(header, DETAILS).map(|at| (at, Role::Words)));
        roles.extend(named(header, NOTES).map(|at| (at, Role::Other)));
        is_header.then_some(Self { roles, has_doi: !dois.is_empty(), claim, width: header.len() })
    }

    fn citation(&self, line: u64, row: &[&str]) -> Citation {
        let mut entry = Entry::new(line);
        for (at, role) in &self.roles {
            entry.add(*role, cell(row, Some(*at)).unwrap_or_default());
        }
        // Beside a column of DOIs, one in another cell is likely some other paper's.
        if !self.has_doi {
            row.iter().for_each(|cell| entry.add(Role::Cited, cell));
        }
        let mut citation = entry.finish();
        if let Some(claim) = cell(row, self.claim) {
            citation.label = Some(claim.to_owned());
            citation.title = None;
            citation.words = claim.to_owned();
        } else if citation.title.is_none() {
            let is_cited = |(_, role): &&(usize, Role)| matches!(role, Role::Doi | Role::Cited);
            let cited =
                self.roles.iter().filter(is_cited).filter_map(|(at, _)| cell(row, Some(*at)));
            let cited: Vec<_> = cited.collect();
            citation.words = if cited.is_empty() { row.join(" ") } else { cited.join(" ") };
        }
        citation
    }
}

fn doi_columns(header: &[&str]) -> Vec<usize> {
    let mentions_doi = |at: &usize| {
        let name = header[*at];
        let mut words = name.split(|c: char| !c.is_alphanumeric());
        header.len() > 1
            && name.len() <= NAME_BYTES
            && words.any(|word| word.eq_ignore_ascii_case("doi"))
    };
    let is_others =
        |at: &usize| OTHER_PAPERS.iter().any(|word| letters(header[*at]).contains(word));
    let mentioning = (0..header.len()).filter(mentions_doi).take(MAX_IDENTIFIERS);
    let all = column(header, DOI).into_iter().chain(mentioning);
    let (others, own): (Vec<_>, Vec<_>) = all.partition(is_others);
    if own.is_empty() { others } else { own }
}

fn named(header: &[&str], names: &[&str]) -> impl Iterator<Item = usize> {
    let is_named = |at: &usize| names.contains(&letters(header[*at]).as_str());
    (0..header.len()).filter(is_named).take(MAX_IDENTIFIERS)
}
