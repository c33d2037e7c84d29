//! Notices that a reference may be about, though it shares no key with them.

use factmesh_protocol::{
    Body, SourceId,
    formats::references::{MAX_DOUBTS, MAX_WORDS_CHARS, Reference},
};

use super::{Auditor, Finding, Standing, gravest};
use crate::{
    Result,
    core::query::{excerpt, shortened},
    view::{Likeness, Possible},
};

const POSSIBLE_LISTED: usize = 5;
/// Many papers share a shorter title, so it casts no doubt on an identifier that was checked.
const DISTINCTIVE_WORDS: usize = 6;

impl Auditor<'_> {
    /// The likeliest come first: other readings of its DOI, then titles, then longer DOIs.
    pub(super) fn find_possible(
        &mut self,
        reference: &Reference,
        sources: &[SourceId],
        finding: &mut Finding,
    ) -> Result<()> {
        for doubt in reference.doubts.iter().take(MAX_DOUBTS) {
            self.suspect(&SourceId::new(doubt), Likeness::Identifier, finding)?;
        }
        self.find_by_title(reference, sources, finding)?;
        // Of a link's keys, the last has all that there is of its DOI.
        let starts = sources.iter().filter_map(|source| source.all_keys().pop());
        for start in starts.filter(|start| reference.is_cut && start.is_doi()) {
            // A final hyphen may be the typesetter's, and nothing past a lost character is sure.
            let sure = start.as_str().split(char::REPLACEMENT_CHARACTER).next().unwrap_or_default();
            let longer = self.query.noticed_dois(sure.trim_end_matches('-'), POSSIBLE_LISTED)?;
            finding.possible_cut |= !longer.complete;
            longer
                .items
                .iter()
                .try_for_each(|doi| self.suspect(doi, Likeness::Identifier, finding))?;
        }
        Ok(())
    }

    fn find_by_title(
        &mut self,
        reference: &Reference,
        sources: &[SourceId],
        finding: &mut Finding,
    ) -> Result<()> {
        let text = match &reference.title {
            Some(title) => title,
            None if reference.words.is_empty() => &reference.source,
            None => &reference.words,
        };
        if !sources.is_empty() && !text.trim().contains(char::is_whitespace) && text.is_ascii() {
            return Ok(());
        }
        let text = shortened(text, MAX_WORDS_CHARS);
        self.title_bytes_left = self.title_bytes_left.saturating_sub(text.len());
        let titled = self.query.titled_in(&text)?;
        self.spend(titled.items.len());
        if !titled.complete {
            finding.caveat = Some("too many titles here start or end as its own does");
        }
        let was_checked = finding.status != Standing::Unchecked && !reference.is_cut;
        for record in &titled.items {
            let (name, title) = match record.body() {
                Body::Notice(notice) => (&notice.source, &notice.title),
                Body::Work(work) => (&work.source, &work.title),
                _ => continue,
            };
            let namesake = SourceId::new(name);
            let title = title.as_deref().unwrap_or_default();
            if !was_checked || self.may_be_same(sources, &namesake, title)? {
                self.suspect(&namesake, Likeness::Title, finding)?;
            }
        }
        Ok(())
    }

    /// Whether a paper with the reference's title may be it, although their identifiers differ: its
    /// DOI goes on from the reference's, or they have no kind of identifier in common.
    fn may_be_same(&self, sources: &[SourceId], namesake: &SourceId, title: &str) -> Result<bool> {
        let own = self.query.keys_of_all(sources)?;
        let other = self.query.keys_of(namesake)?;
        let pairs = own.iter().flat_map(|own| other.iter().map(move |other| (own, other)));
        let alike: Vec<_> =
            pairs.filter(|(own, other)| own.is_paper() && own.kind() == other.kind()).collect();
        Ok(match alike.is_empty() {
            true => title.split_whitespace().count() >= DISTINCTIVE_WORDS,
            false => alike
                .iter()
                .any(|(own, other)| own.is_doi() && other.as_str().starts_with(own.as_str())),
        })
    }

    fn suspect(&mut self, source: &SourceId, by: Likeness, finding: &mut Finding) -> Result<()> {
        let notices = self.query.notice_views(source)?;
        self.spend(notices.len());
        let is_listed = |hash| finding.possible.iter().any(|one| one.notice.hash == hash);
        match gravest(&notices).filter(|notice| !is_listed(notice.hash)) {
            Some(_) if finding.possible.len() == POSSIBLE_LISTED => finding.possible_cut = true,
            Some(notice) => {
                let source = excerpt(source.as_str());
                finding.possible.push(Possible { source, by, notice: notice.clone() });
            }
            None => {}
        }
        Ok(())
    }
}
