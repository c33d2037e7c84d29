//! Finding every subject of a list from the indexes, with no help from the log.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use factmesh_protocol::{ClaimHash, Did, SourceId, record::Severity};
use factmesh_store::{Brief, SourceHash};

use super::{Subject, Watchlist, entries::Examples, list::Watched};
use crate::{
    Result,
    core::query::{Check, Query, audit::Covering, notices::NOTICES_PER_AUTHORITY},
};

/// The most attestations by strangers that one list reports.
const MAX_STRANGERS: usize = 1000;
/// A claim's own retractions, and disputes, whose dependents are looked for.
const OWN_CAUSES: usize = 100;

/// Subjects are listed in this order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Section {
    Flags,
    Notes,
    Strangers,
}

/// What has been found so far. One query may take the whole list, or several a part each.
#[derive(Default)]
pub(crate) struct Survey {
    /// By their digests.
    subjects: BTreeMap<(Section, String), Subject>,
    /// The next entry of the list.
    next: usize,
    strangers: usize,
    /// Claims with more attestations than are reported.
    crowded: HashSet<ClaimHash>,
    /// Claims on which a `DOCUMENT` wraps something.
    wrapped: HashSet<ClaimHash>,
    are_strangers_cut: bool,
    /// The pages and claims of the strangers that the list names.
    named_keys: HashSet<SourceHash>,
    unknown: Examples,
    uncarried: Examples,
    uncovered: Examples,
    gap: Option<String>,
    parked: Examples,
    /// Why no retracted paper could flag the claims that it covers.
    claims_gap: Option<String>,
}

impl Survey {
    pub fn is_done(&self, list: &Watchlist) -> bool {
        self.next >= list.entries().len()
    }

    pub fn subjects(&self) -> &BTreeMap<(Section, String), Subject> {
        &self.subjects
    }

    pub fn flagged(&self) -> usize {
        self.subjects.keys().filter(|(section, _)| *section == Section::Flags).count()
    }

    /// Entries of which no alert could come as things stand.
    pub fn unchecked(&self) -> usize {
        self.unknown.count + self.uncarried.count + self.uncovered.count
    }

    pub fn has_parked(&self) -> bool {
        self.parked.count > 0
    }

    fn warnings(&self) -> Vec<String> {
        let gap = self.gap.as_deref().unwrap_or_default();
        let crowded = (!self.crowded.is_empty()).then(|| {
            format!("{} claim(s) have more attestations than are reported", self.crowded.len())
        });
        let wrapped = (!self.wrapped.is_empty()).then(|| {
            format!(
                "{} claim(s) have attestations inside documents, which raise no alert; `factmesh \
                 show` lists them",
                self.wrapped.len()
            )
        });
        let cut = self
            .are_strangers_cut
            .then(|| format!("only {MAX_STRANGERS} of the attestations by strangers are reported"));
        let warnings = [
            self.unknown.warning(
                "no claim by an author whom this node follows or the list names, so only a notice \
                 would be reported",
            ),
            self.uncarried.warning(
                "an author whose feed this node does not carry or has no record of; see `factmesh \
                 follow`",
            ),
            self.uncovered.warning(&format!("no notices to be checked against ({gap})")),
            self.parked.warning(
                "an author who is past a quota here, so flags may be missing; see `factmesh follow`",
            ),
            self.claims_gap.as_ref().map(|gap| {
                format!("the papers that its claims cite are not checked ({gap})")
            }),
            crowded,
            wrapped,
            cut,
        ];
        warnings.into_iter().flatten().collect()
    }

    fn add(&mut self, section: Section, subject: Subject) {
        let is_new = self.subjects.insert((section, subject.digest()), subject).is_none();
        if is_new && section == Section::Strangers {
            // Whichever came first, those with the least digests are kept.
            if self.strangers == MAX_STRANGERS {
                self.subjects.pop_last();
                self.are_strangers_cut = true;
            } else {
                self.strangers += 1;
            }
        }
    }
}

impl Query {
    pub fn survey(&self, list: &Watchlist) -> Result<Survey> {
        let mut survey = Survey::default();
        self.survey_on(list, &mut survey, usize::MAX)?;
        Ok(survey)
    }

    /// Why a list with this survey may report less than it should.
    pub fn warnings_of(&self, survey: &Survey) -> Vec<String> {
        let stale = self.list_ages().into_iter().filter(|list| list.stale).map(|list| {
            format!(
                "{} was last read at {}, so later notices are missing",
                list.name, list.fresh_at
            )
        });
        survey.warnings().into_iter().chain(stale).collect()
    }

    /// Goes through up to `count` more entries.
    pub fn survey_on(&self, list: &Watchlist, survey: &mut Survey, count: usize) -> Result<()> {
        let mut surveyor = Surveyor { query: self, covering: self.covering(), list, survey };
        for entry in list.entries().iter().skip(surveyor.survey.next).take(count) {
            surveyor.take(entry)?;
            surveyor.take_checks(entry)?;
            surveyor.survey.next += 1;
        }
        if surveyor.survey.is_done(list) { surveyor.take_checks_behind_flags() } else { Ok(()) }
    }

    /// Gives `found` each name under which the source has notices, and each followed claim that
    /// those flag.
    pub(super) fn noticed_subjects(
        &self,
        source: &SourceId,
        mut found: impl FnMut(Subject),
    ) -> Result<()> {
        for (amended, in_force) in self.amended_notices(source, NOTICES_PER_AUTHORITY)? {
            found(Subject::Source(amended.notice.source));
            if in_force {
                let flagged = self.flagged_by(amended.record.hash())?;
                flagged.into_iter().map(Subject::Claim).for_each(&mut found);
            }
        }
        Ok(())
    }
}

struct Surveyor<'a> {
    query: &'a Query,
    covering: Covering<'a>,
    list: &'a Watchlist,
    survey: &'a mut Survey,
}

impl Surveyor<'_> {
    fn take(&mut self, entry: &str) -> Result<()> {
        let query = self.query;
        match Watched::parse(entry) {
            Watched::Author(author) => {
                self.check_feed(entry, &author)?;
                query.stated_by(&author).try_for_each(|stated| self.take_named(stated?))
            }
            Watched::Assertion(id) => {
                self.check_feed(entry, &id.author)?;
                query.brief(&id)?.map_or(Ok(()), |stated| self.take_named(stated))
            }
            Watched::Source(source) => self.take_source(entry, &source),
        }
    }

    /// The fact checks under review that the entry names, or that cite it.
    fn take_checks(&mut self, entry: &str) -> Result<()> {
        let query = self.query;
        if !query.holds_evidence()? {
            return Ok(());
        }
        let (mut checks, slots) = match Watched::parse(entry) {
            Watched::Author(author) => (query.under_review_by(&author)?, Vec::new()),
            Watched::Assertion(id) => (Vec::new(), query.slots_by(id.claim, &id.author)?),
            Watched::Source(source) => {
                let keys = query.hashed_keys(&source)?;
                let slots =
                    source.as_str().parse().ok().map(|claim| query.slots(claim)).transpose()?;
                (
                    query.checks_on(&keys, &HashSet::new())?,
                    slots.map(|it| it.items).unwrap_or_default(),
                )
            }
        };
        for slot in slots.iter().filter(|slot| !query.is_stranger_to(self.list, &slot.author)) {
            checks.extend(query.check_in(slot)?);
        }
        self.add_checks(checks)
    }

    /// Those that cite a claim which the list reports as flagged.
    fn take_checks_behind_flags(&mut self) -> Result<()> {
        if !self.query.holds_evidence()? {
            return Ok(());
        }
        let mut checks = Vec::new();
        for subject in self.survey.subjects.values() {
            if let Subject::Claim(id) = subject {
                checks.extend(self.query.checks_citing(id, &HashSet::new())?);
            }
        }
        self.add_checks(checks)
    }

    fn add_checks(&mut self, checks: Vec<Check>) -> Result<()> {
        for check in checks.into_iter().filter(Check::is_under_review) {
            let subject = Subject::Evidence(check.slot);
            if !self.list.matches(&self.query.concern(&subject, &self.list.named)?).is_empty() {
                self.survey.add(Section::Flags, subject);
            }
        }
        Ok(())
    }

    fn check_feed(&mut self, entry: &str, author: &Did) -> Result<()> {
        let carrying = &self.query.carrying;
        let is_blocked = carrying.policy.blocked_authors.contains(author);
        let is_known = carrying.follows(author) || self.query.feed(author).is_some();
        if is_blocked || !is_known || !carrying.carries(author) {
            self.survey.uncarried.add(entry);
        } else if self.query.is_parked(author)? || self.query.is_closed_to(author) {
            self.survey.parked.add(entry);
        }
        Ok(())
    }

    fn take_named(&mut self, stated: Brief) -> Result<()> {
        if self.query.is_stranger(&stated.id.author) {
            self.survey.named_keys.extend(&stated.pages);
            self.survey.named_keys.insert(SourceHash::of(&stated.id.claim.into()));
        }
        if self.covering.held.notices == 0 && self.survey.claims_gap.is_none() {
            self.survey.claims_gap = self.covering.gap(&BTreeSet::new())?;
        }
        self.take_attestations(stated.id.claim)?;
        if stated.is_flagged {
            self.survey.add(Section::Flags, Subject::Claim(stated.id));
        }
        Ok(())
    }

    fn take_source(&mut self, entry: &str, source: &SourceId) -> Result<()> {
        let query = self.query;
        let mut subjects = Vec::new();
        query.noticed_subjects(source, |subject| subjects.push(subject))?;
        let is_noticed = !subjects.is_empty();
        for subject in subjects {
            let is_flagged = match &subject {
                Subject::Source(name) => {
                    query.notices(&SourceId::new(name), 1)?.iter().any(|(_, in_force)| *in_force)
                }
                _ => true,
            };
            self.survey.add(if is_flagged { Section::Flags } else { Section::Notes }, subject);
        }

        let key = SourceHash::of(source);
        let stated = match source.as_str().parse() {
            Ok(claim) => {
                self.take_attestations(claim)?;
                query.stated_as(claim, &HashSet::new())?
            }
            // A claim may give a paper's own DOI as its address.
            Err(_) => {
                let on_keys = source.all_keys().into_iter();
                let stated = on_keys.map(|key| query.stated_on(SourceHash::of(&key)));
                stated.collect::<factmesh_store::Result<Vec<_>>>()?.concat()
            }
        };
        if !is_noticed && stated.is_empty() && !self.survey.named_keys.contains(&key) {
            self.check_coverage(entry, source)?;
        }
        for stated in stated {
            self.take_dependents(&stated)?;
            self.take_named(stated)?;
        }
        Ok(())
    }

    fn check_coverage(&mut self, entry: &str, source: &SourceId) -> Result<()> {
        let keys = self.query.keys_of(source)?;
        if !keys.iter().any(SourceId::is_paper) {
            self.survey.unknown.add(entry);
        } else if let Some(gap) = self.covering.gap(&keys)? {
            self.survey.uncovered.add(entry);
            self.survey.gap.get_or_insert(gap);
        }
        Ok(())
    }

    /// What the claim's own retractions and disputes flag.
    fn take_dependents(&mut self, stated: &Brief) -> Result<()> {
        let query = self.query;
        let assertion = if stated.is_flagged { query.assertion(&stated.id)? } else { None };
        let Some(assertion) = assertion else { return Ok(()) };
        for severity in [Severity::Retracted, Severity::Disputed] {
            for cause in query.own_in_force(&assertion, severity, OWN_CAUSES)? {
                for id in query.flagged_by(cause)? {
                    self.survey.add(Section::Flags, Subject::Claim(id));
                }
            }
        }
        Ok(())
    }

    fn take_attestations(&mut self, claim: ClaimHash) -> Result<()> {
        let slots = self.query.slots(claim)?;
        if !slots.complete {
            self.survey.crowded.insert(claim);
        }
        if self.query.has_documents(&claim.to_string())? {
            self.survey.wrapped.insert(claim);
        }
        for slot in slots.items {
            let section = match self.query.is_stranger_to(self.list, &slot.author) {
                true => Section::Strangers,
                false => Section::Notes,
            };
            self.survey.add(section, Subject::Attestation(slot));
        }
        Ok(())
    }
}
