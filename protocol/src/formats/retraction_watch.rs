//! Rows of the Retraction Watch database, read as notices by its mirror.

use serde_json::json;

use super::{Mirrored, Publisher, Unusable, dates, without_nulls};
use crate::{Draft, SourceId, claim, record::NoticeKind};

/// Where each column that we read stands in a row.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Columns {
    date: usize,
    nature: usize,
    doi: usize,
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
        let letters = |name: &str| name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
        let header: Vec<_> = header.iter().map(|name| letters(name)).collect();
        let column = |name| header.iter().position(|cell| *cell == letters(name));
        let required = Self::REQUIRED;
        let [Some(date), Some(nature), Some(doi)] = required.map(column) else {
            return Err(required.into_iter().filter(|name| column(name).is_none()).collect());
        };
        Ok(Self {
            date,
            nature,
            doi,
            pubmed_id: column("OriginalPaperPubMedID"),
            title: column("Title"),
            reason: column("Reason"),
            notice_doi: column("RetractionDOI"),
        })
    }

    /// The notice that one row makes.
    pub fn read(&self, row: &[&str]) -> Result<Mirrored, Unusable> {
        let cell = |column: Option<usize>| {
            row.get(column?).map(|text| text.trim()).filter(|text| !text.is_empty())
        };
        let doi = |column| cell(column).filter(|text| SourceId::new(text).is_doi());

        // The paper is the subject. `RetractionDOI` names the notice, which stands.
        let source = doi(Some(self.doi))
            .map(str::to_owned)
            .or_else(|| pubmed_source(cell(self.pubmed_id)?))
            .ok_or("the paper has neither a DOI nor a PubMed id")?;
        let date = cell(Some(self.date)).ok_or("`RetractionDate` is empty")?;
        let time = dates::parse_month_first(date).ok_or_else(|| {
            Unusable(format!(
                "`RetractionDate` is {date:?}; write it month first (9/22/2021) or as YYYY-MM-DD"
            ))
        })?;
        let notice_url = doi(self.notice_doi)
            .map(|doi| SourceId::new(doi).as_str().replacen("doi:", "https://doi.org/", 1));
        let draft = Draft::new(&without_nulls(json!({
            "type": "SOURCE_NOTICE",
            "source": source,
            "notice": kind(cell(Some(self.nature)).unwrap_or_default())?,
            "title": cell(self.title),
            "url": notice_url,
            "rationale": cell(self.reason).map(reasons),
        })))?;
        let publisher = Publisher {
            origin: "https://retractionwatch.com".into(),
            name: Some("Retraction Watch".into()),
        };
        Ok(Mirrored { publisher, time, draft })
    }

    /// Whether the row's date can only be read day first, as `22/9/2021` can. One such row shows
    /// that a spreadsheet rewrote them all, and that `2/9/2021` in the same file is not February.
    pub fn is_day_first(&self, row: &[&str]) -> bool {
        let date = row.get(self.date).map_or("", |text| text.trim());
        let mut numbers = date.split('/').map(str::parse::<u8>);
        matches!((numbers.next(), numbers.next()), (Some(Ok(13..=31)), Some(Ok(1..=12))))
    }
}

fn pubmed_source(cell: &str) -> Option<String> {
    // Spreadsheets and data frames turn whole numbers into `123.0`.
    let id: u64 = cell.strip_suffix(".0").unwrap_or(cell).parse().ok()?;
    (id > 0).then(|| format!("pmid:{id}"))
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

/// The database writes a list as `+One;+Two;`.
fn reasons(cell: &str) -> String {
    let reasons = cell.split(';').map(|reason| reason.trim().trim_start_matches('+'));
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
        assert_eq!(notice(row("0")), Err("the paper has neither a DOI nor a PubMed id".into()));
    }

    #[test]
    fn a_header_is_told_what_it_lacks() {
        assert_eq!(Columns::find(&HEADER[..3]), Err(vec!["RetractionNature"]));
    }
}
