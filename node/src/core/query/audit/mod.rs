//! Which of a list's references are retracted, or rest on retracted work. It only reads.

mod coverage;
mod list;
mod possible;
mod pubmed;
mod report;
mod spreadsheet;
mod stories;

use factmesh_protocol::{
    Did, SourceId,
    formats::references::{MAX_IDENTIFIERS, Reference},
    trust::cosigning::Endorsement,
};

pub(super) use self::coverage::Covering;
pub(crate) use self::{
    list::{List, MAX_CHECKED, SourceList},
    report::{Audit, Finding},
    spreadsheet::CSV,
};
use super::{
    Query,
    causes::Budget,
    sources::typed::{Typed, names_of},
};
pub(crate) use crate::view::Standing;
use crate::{
    Error, Result,
    view::{Notice, NoticeKind},
};

/// 1 is the references alone, 2 also what they cite, and so on.
pub(crate) const MAX_DEPTH: u8 = 4;
/// The notices, claims and sources that one request reads. Anyone may ask, and one short reference
/// can name a page of a thousand claims.
const RECORDS_READ: usize = 50_000;
/// The notices of authors who are no authority that one request reads.
const UNCOUNTED_READ: usize = 10_000;
/// The bytes of citations in which one request looks for titles.
const TITLE_BYTES: usize = 2 << 20;
/// The works that are looked up among those that papers cite.
const CITED_PER_REFERENCE: usize = 5000;
const CITED_PER_REQUEST: usize = 100_000;
/// So many references never share out the works that a request may look up.
pub(crate) const DEEP_REFERENCES: usize = CITED_PER_REQUEST / CITED_PER_REFERENCE;

struct Auditor<'a> {
    query: &'a Query,
    covering: Covering<'a>,
    depth: u8,
    /// The one author whose claims on a page count, if the asker names one.
    publisher: Option<&'a Did>,
    records_left: usize,
    title_bytes_left: usize,
    uncounted_left: usize,
    cited_left: usize,
    paths: Budget,
}

impl Query {
    pub fn audit(&self, list: &List) -> Result<Audit> {
        let empty = list.empty_report();
        if !(1..=MAX_DEPTH).contains(&empty.depth) {
            return Err(Error::bad_request(format!("`depth` must be from 1 to {MAX_DEPTH}")));
        }
        let mut auditor = Auditor::new(self, empty.depth);
        let held = &auditor.covering.held;
        let mut audit = Audit {
            notices: held.notices,
            cosigned_notices: held.cosigned_notices,
            latest_notice: held.latest_notice,
            non_authorities: held.non_authorities.clone(),
            lists: held.lists.clone(),
            ..empty
        };
        for reference in &list.references {
            audit.add(auditor.check(reference)?);
        }
        audit.authors = self.authors(audit.named_authors())?;
        Ok(audit)
    }

    /// What `check` says of one typed source, so that no other answer about it can say less.
    pub(super) fn check_one(&self, typed: &str) -> Result<Finding> {
        Auditor::new(self, 1).check(&Reference::from_text(typed))
    }

    /// What `check` says of an address that is known to be whole.
    pub(super) fn check_story(&self, page: &SourceId, publisher: Option<&Did>) -> Result<Finding> {
        let mut finding = Finding::default();
        Auditor { publisher, ..Auditor::new(self, 1) }.check_source(page, &mut finding)?;
        finding.conclude();
        Ok(finding)
    }
}

impl<'a> Auditor<'a> {
    fn new(query: &'a Query, depth: u8) -> Self {
        Self {
            query,
            covering: query.covering(),
            depth,
            publisher: None,
            records_left: RECORDS_READ,
            title_bytes_left: TITLE_BYTES,
            uncounted_left: UNCOUNTED_READ,
            cited_left: CITED_PER_REQUEST,
            paths: Budget::default(),
        }
    }

    /// A reference with several identifiers has the gravest status of any.
    fn check(&mut self, reference: &Reference) -> Result<Finding> {
        let mut finding = Finding::unchecked(reference);
        let names = names_of(reference);
        if self.records_left == 0 || self.title_bytes_left == 0 {
            finding.detail =
                "the references before it took all the work allowed; send fewer".into();
            return Ok(finding);
        }
        if names.len() > MAX_IDENTIFIERS {
            finding.detail =
                format!("it has over {MAX_IDENTIFIERS} identifiers; list them one by one");
            return Ok(finding);
        }
        let sources: Vec<_> = names.iter().map(|name| SourceId::new(name)).collect();
        sources.iter().try_for_each(|source| self.check_source(source, &mut finding))?;
        self.check_words(reference, &names, &mut finding)?;
        if !finding.status.is_flagged() {
            finding.is_cut = reference.is_cut;
            self.find_possible(reference, &sources, &mut finding)?;
        }
        self.check_cited(&sources, &mut finding)?;
        finding.conclude();
        Ok(finding)
    }

    /// Reads the reference as `publish` would: as a claim, or as one whole name.
    fn check_words(
        &mut self,
        reference: &Reference,
        names: &[String],
        finding: &mut Finding,
    ) -> Result<()> {
        let read = match names {
            [] => self.query.read_claim(reference.source.trim()).map(Some),
            _ => self.query.read_whole(reference.words.trim(), names),
        };
        match read {
            Ok(None) => {}
            Ok(Some(Typed::Claim { claim, author, .. })) => {
                self.check_claim(claim, author, finding)?;
            }
            Ok(Some(Typed::Names(whole))) => {
                for name in whole {
                    self.check_source(&SourceId::new(&name), finding)?;
                }
            }
            Err(error) if error.status() >= 500 => return Err(error),
            Err(error) => finding.raise(Standing::Unchecked, error),
        }
        Ok(())
    }

    fn check_source(&mut self, source: &SourceId, finding: &mut Finding) -> Result<()> {
        let keys = self.query.keys_of(source)?;
        if keys.iter().any(SourceId::is_paper) {
            match self.covering.gap(&keys)? {
                Some(gap) => finding.raise(Standing::Unchecked, gap),
                None => {
                    finding.raise(Standing::NoNotice, "no authority's notice held here names it")
                }
            }
        }
        if !source.is_paper() {
            self.check_page(source, finding)?;
        }
        self.check_notices(source, finding)
    }

    fn check_notices(&mut self, source: &SourceId, finding: &mut Finding) -> Result<()> {
        let notices = self.query.notice_views(source)?;
        self.spend(notices.len());
        for notice in notices {
            let endorsement = self.query.carrying.policy.cosigned.get(&notice.hash);
            // Nobody has reinstated a source whose notice has only lost its co-signers.
            if endorsement == Some(&Endorsement::Lapsed) && !notice.in_force {
                finding.has_lapsed_notice = true;
            } else {
                let (status, detail) = standing_of(&notice);
                finding.raise(status, detail);
            }
            finding.notices.push(notice);
        }
        // These have their own budget, or strangers could leave other references unchecked.
        let uncounted = self.query.uncounted_views(source, &mut self.uncounted_left)?;
        finding.uncounted.extend(uncounted.items);
        finding.uncounted_cut |= !uncounted.complete;
        Ok(())
    }

    fn check_cited(&mut self, sources: &[SourceId], finding: &mut Finding) -> Result<()> {
        if self.depth > 1 {
            let most = CITED_PER_REFERENCE.min(self.cited_left);
            let cited = self.query.retracted_among_cited(sources, self.depth - 1, most)?;
            self.cited_left -= cited.checked;
            finding.cites_retracted = cited.retracted;
            finding.cites_checked = Some(cited.checked);
            finding.cites_cut = cited.is_cut;
        }
        Ok(())
    }

    fn spend(&mut self, records: usize) {
        self.records_left = self.records_left.saturating_sub(records);
    }
}

/// The last retraction in force, or else the last dispute.
pub(super) fn gravest(notices: &[Notice]) -> Option<&Notice> {
    notices.iter().filter(|notice| notice.in_force).max_by_key(|notice| standing_of(notice).0)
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
