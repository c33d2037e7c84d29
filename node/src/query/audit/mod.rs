//! Which of a list's references are retracted, or rest on retracted work. It only reads.

mod pubmed;
mod report;
mod spreadsheet;
mod stories;

use factmesh_protocol::{
    SourceId,
    formats::references::{MAX_IDENTIFIERS, Reference, identifiers},
};

pub(crate) use self::report::{Audit, Finding, Standing};
use super::{
    Query,
    causes::{Budget, named_authors},
    excerpt,
};
use crate::{
    Result,
    view::{Notice, NoticeKind},
};

/// The most references in one request.
pub(crate) const MAX_CHECKED: usize = 10_000;
/// The notices, claims and sources that one request reads. Anyone may ask, and one short reference
/// can name a page of a thousand claims.
const RECORDS_READ: usize = 50_000;

struct Auditor<'a> {
    query: &'a Query,
    has_notices: bool,
    covers_pubmed: bool,
    records_left: usize,
    paths: Budget,
}

impl Query {
    pub fn audit(&self, references: Vec<Reference>) -> Result<Audit> {
        let held = self.notice_coverage();
        let mut audit =
            Audit { notices: held.notices, latest_notice: held.latest_notice, ..Audit::default() };
        let mut auditor = Auditor {
            query: self,
            has_notices: held.notices > 0,
            covers_pubmed: pubmed::is_covered(self)?,
            records_left: RECORDS_READ,
            paths: Budget::default(),
        };
        for reference in references {
            audit.add(auditor.check(reference)?);
        }
        let notices = audit.results.iter().flat_map(|finding| &finding.notices);
        let claims = audit.results.iter().flat_map(|finding| &finding.claims);
        let of_claims =
            claims.flat_map(|claim| named_authors(&claim.causes).chain([&claim.author]));
        audit.authors = self.authors(notices.flat_map(Notice::authors).chain(of_claims))?;
        Ok(audit)
    }
}

impl Auditor<'_> {
    /// A reference with several identifiers has the gravest status of any.
    fn check(&mut self, Reference { line, label, source, .. }: Reference) -> Result<Finding> {
        let mut finding = Finding {
            line,
            source: excerpt(&source),
            label,
            status: Standing::Unchecked,
            detail: String::new(),
            notices: Vec::new(),
            claims: Vec::new(),
        };
        match identifiers(&source).as_slice() {
            _ if self.records_left == 0 => {
                finding.detail =
                    "the references before it took all the work allowed; send fewer".into();
            }
            [] => self.check_claim(&source, &mut finding)?,
            named if named.len() > MAX_IDENTIFIERS => {
                finding.detail =
                    format!("it has over {MAX_IDENTIFIERS} identifiers; list them one by one");
            }
            named => named.iter().try_for_each(|one| match SourceId::new(one) {
                paper if paper.is_paper() => self.check_paper(&paper, &mut finding),
                page => self.check_page(page.as_str(), &mut finding),
            })?,
        }
        finding.notices.sort_by_key(|notice| (notice.time, notice.hash));
        finding.notices.dedup_by_key(|notice| notice.hash);
        Ok(finding)
    }

    fn check_paper(&mut self, paper: &SourceId, finding: &mut Finding) -> Result<()> {
        match (self.has_notices, paper.is_doi() || self.covers_pubmed) {
            (false, _) => finding.raise(Standing::Unchecked, "this node holds no notices"),
            (true, false) => finding
                .raise(Standing::Unchecked, "the notices here name most papers by DOI; give that"),
            (true, true) => finding.raise(Standing::NoNotice, "no notice held here names it"),
        }
        self.check_notices(paper, finding)
    }

    fn check_notices(&mut self, source: &SourceId, finding: &mut Finding) -> Result<()> {
        let notices = self.query.notice_views(source)?;
        self.spend(notices.len());
        for notice in notices {
            let (status, detail) = standing_of(&notice);
            finding.raise(status, detail);
            finding.notices.push(notice);
        }
        Ok(())
    }

    fn spend(&mut self, records: usize) {
        self.records_left = self.records_left.saturating_sub(records);
    }
}

fn standing_of(notice: &Notice) -> (Standing, &'static str) {
    match (notice.notice, notice.in_force) {
        (NoticeKind::Retracted, true) => {
            (Standing::Retracted, "a notice says that it is retracted")
        }
        (NoticeKind::Disputed, true) => (Standing::Disputed, "a notice expresses concern about it"),
        (NoticeKind::Corrected, _) => (Standing::Corrected, "it has a correction"),
        _ => (Standing::Reinstated, "it was reinstated"),
    }
}
