//! Rows of the Retraction Watch database, read as notices by its mirror.

use serde_json::{Map, Value, json};

use super::{
    Mirrored, Notice, Publisher, Row, Unusable, cell, column,
    dates::{self, Order},
    without_nulls,
};
use crate::{Draft, SourceId, claim, record::NoticeKind};

/// The origin of the database's mirror.
pub const ORIGIN: &str = "https://retractionwatch.com";

/// Where each column that we read stands in a row.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Columns {
    date: usize,
    nature: usize,
    doi: usize,
    record_id: Option<usize>,
    pubmed_id: Option<usize>,
    title: Option<usize>,
    reason: Option<usize>,
    notice_doi: Option<usize>,
}

impl Columns {
    /// The columns without which a row says nothing.
    pub const REQUIRED: [&str; 3] = ["RetractionDate", "RetractionNature", "OriginalPaperDOI"];

    /// Finds the columns by name, whatever their case, spacing and order; or lists the required
    /// ones that `header` lacks.
    pub fn find(header: &[&str]) -> Result<Self, Vec<&'static str>> {
        let column = |name: &str| column(header, &[name]);
        let required = Self::REQUIRED;
        let [Some(date), Some(nature), Some(doi)] = required.map(column) else {
            return Err(required.into_iter().filter(|name| column(name).is_none()).collect());
        };
        Ok(Self {
            date,
            nature,
            doi,
            record_id: column("Record ID"),
            pubmed_id: column("OriginalPaperPubMedID"),
            title: column("Title"),
            reason: column("Reason"),
            notice_doi: column("RetractionDOI"),
        })
    }

    /// The notice that one row makes.
    pub fn read(&self, row: &[&str]) -> Result<Mirrored, Unusable> {
        Ok(self.notice(row, Order::MonthFirst)?.item)
    }

    pub(super) fn notice(&self, row: &[&str], order: Order) -> Result<Notice, Unusable> {
        let cell = |column| cell(row, column);
        let doi = |column| doi(cell(column)?);

        // The paper is the subject. `RetractionDOI` names the notice, which stands.
        let paper = doi(Some(self.doi));
        let pubmed_id = cell(self.pubmed_id).and_then(pubmed_id);
        let source = (paper.clone())
            .or_else(|| Some(format!("pmid:{}", pubmed_id?)))
            .ok_or_else(|| self.lack_of_identifier(row))?;
        let date = self.date(row).ok_or("`RetractionDate` is empty")?;
        let time = dates::read("RetractionDate", date, Some(order))?;
        let notice_url = doi(self.notice_doi).map(|doi| doi_url(&doi));
        let draft = Draft::new(&without_nulls(json!({
            "type": "SOURCE_NOTICE",
            "source": source,
            "notice": kind(cell(Some(self.nature)).unwrap_or_default())?,
            "title": cell(self.title),
            "url": notice_url,
            "rationale": cell(self.reason).map(reasons),
        })))?;
        let publisher = Publisher::named(ORIGIN, "Retraction Watch");
        let id = cell(self.record_id).and_then(numeric_id);
        Ok(Notice {
            pubmed_id: paper.and(pubmed_id),
            row: id.map(|id| Row { id, tells_pubmed_id: self.pubmed_id.is_some() }),
            ..Notice::new(Mirrored { publisher, time, draft })
        })
    }

    /// The row's date, as written.
    pub(super) fn date<'a>(&self, row: &[&'a str]) -> Option<&'a str> {
        cell(row, Some(self.date))
    }

    fn lack_of_identifier(&self, row: &[&str]) -> String {
        let written = |column| cell(row, column).unwrap_or_default();
        let pubmed = match self.pubmed_id {
            None => "there is no `OriginalPaperPubMedID`".to_owned(),
            column => format!("`OriginalPaperPubMedID` is {:?}", written(column)),
        };
        let doi = written(Some(self.doi));
        format!("the row names no paper: `OriginalPaperDOI` is {doi:?}, and {pubmed}")
    }
}

/// A row that was saved as a JSON object, whose member names are the header.
pub(super) struct JsonRow<'a>(&'a Map<String, Value>);

impl<'a> JsonRow<'a> {
    /// The row that `value` is, if it has more than one of the required columns.
    pub fn of(value: &'a Value) -> Option<Self> {
        let row = Self(value.as_object()?);
        row.columns().err().is_none_or(|missing| missing.len() == 1).then_some(row)
    }

    pub fn date(&self) -> Option<&'a str> {
        let names: Vec<_> = self.0.keys().map(String::as_str).collect();
        self.0.values().nth(column(&names, &["RetractionDate"])?)?.as_str()
    }

    pub fn read(&self, order: Order) -> Result<Notice, Unusable> {
        let columns =
            self.columns().map_err(|missing| format!("the row lacks {}", missing.join(" and ")))?;
        let cells: Vec<_> = self.0.values().map(cell_text).collect();
        columns.notice(&cells.iter().map(String::as_str).collect::<Vec<_>>(), order)
    }

    fn columns(&self) -> Result<Columns, Vec<&'static str>> {
        Columns::find(&self.0.keys().map(String::as_str).collect::<Vec<_>>())
    }
}

/// The DOI in a cell, as a notice names it. One with a space in it is kept, and mended elsewhere.
fn doi(cell: &str) -> Option<String> {
    SourceId::new(cell).is_doi().then(|| SourceId::typed(cell).unwrap_or_else(|| cell.to_owned()))
}

/// The address at which a DOI resolves. It is not made of the DOI's key, which may lack characters.
pub(super) fn doi_url(doi: &str) -> String {
    let folded = percent_encoding::percent_decode_str(doi).decode_utf8_lossy().to_lowercase();
    let bare = folded.find("10.").map_or(folded.as_str(), |start| &folded[start..]);
    format!("https://doi.org/{bare}")
}

pub(super) fn pubmed_id(cell: &str) -> Option<u64> {
    numeric_id(cell)
}

/// Reads a PubMed id or a Record ID. Spreadsheets and data frames turn whole numbers into `123.0`.
pub(super) fn numeric_id(cell: &str) -> Option<u64> {
    cell.strip_suffix(".0").unwrap_or(cell).parse().ok().filter(|id| *id > 0)
}

fn cell_text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(cell_text).collect::<Vec<_>>().join(";"),
        other => other.to_string(),
    }
}

fn kind(nature: &str) -> Result<NoticeKind, Unusable> {
    match claim::loose(nature).as_str() {
        "retraction" => Ok(NoticeKind::Retracted),
        "expression of concern" => Ok(NoticeKind::Disputed),
        "correction" => Ok(NoticeKind::Corrected),
        "reinstatement" => Ok(NoticeKind::Reinstated),
        _ => Err(Unusable(format!(
            "`RetractionNature` is {nature:?}, not Retraction, Expression of \
             concern, Correction or Reinstatement"
        ))),
    }
}

/// The database writes a list as `+One;+Two;`, and Python as `['+One' '+Two']`.
fn reasons(cell: &str) -> String {
    let listed: Vec<_> = match cell.strip_prefix("['").and_then(|list| list.strip_suffix("']")) {
        Some(quoted) => quoted.split('\'').step_by(2).collect(),
        None => cell.split(';').collect(),
    };
    let reasons = listed.into_iter().map(|reason| reason.trim().trim_start_matches('+'));
    reasons.filter(|reason| !reason.is_empty()).collect::<Vec<_>>().join("; ")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Body;

    const HEADER: [&str; 5] = [
        "RetractionDOI",
        "retraction date",
        "ORIGINALPAPERDOI",
        "OriginalPaperPubMedID",
        "Retraction_Nature",
    ];

    fn notice(row: [&str; 5]) -> Result<(String, NoticeKind, String), Unusable> {
        let item = Columns::find(&HEADER).unwrap().read(&row)?;
        let Body::Notice(notice) = item.draft.body() else { panic!("not a notice") };
        Ok((notice.source.clone(), notice.kind, item.time.to_string()))
    }

    #[test]
    fn the_subject_is_the_paper_and_the_month_comes_first() {
        assert_eq!(
            notice([
                "10.5555/notice",
                "2/6/2010 0:00",
                "10.5555/paper",
                "12",
                "Expression of  Concern."
            ]),
            Ok(("10.5555/paper".into(), NoticeKind::Disputed, "2010-02-06T00:00:00Z".into()))
        );
    }

    #[test]
    fn placeholders_are_not_identifiers() {
        let row =
            |pubmed_id| ["10.5555/notice", "2/6/2010", "unavailable", pubmed_id, "Retraction"];
        assert_eq!(notice(row("12")).unwrap().0, "pmid:12");
        assert!(notice(row("0")).unwrap_err().0.starts_with("the row names no paper"));
    }

    #[test]
    fn reasons_are_one_list_however_they_were_written() {
        for cell in ["+One thing;+Another;", "['+One thing'\n '+Another']"] {
            assert_eq!(reasons(cell), "One thing; Another");
        }
    }

    #[test]
    fn a_header_is_told_what_it_lacks() {
        assert_eq!(Columns::find(&HEADER[..3]), Err(vec!["RetractionNature"]));
    }
}
