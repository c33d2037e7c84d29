//! Which sources this node would hear a retraction of. Of any other, silence means nothing.

use std::{cell::OnceCell, collections::BTreeSet};

use factmesh_protocol::{
    Did, SourceId, SourceKind, record::Citation, trust::cosigning::Endorsement,
};
use factmesh_store::Assertion;

use super::pubmed;
use crate::{
    Result,
    core::query::{Check, Query, content},
    view::Coverage,
};

const NON_AUTHORITIES_NAMED: usize = 3;

/// What the notices held can speak of.
pub(in crate::core::query) struct Covering<'a> {
    query: &'a Query,
    pub held: Coverage,
    /// Finding this out reads records, and most lists have no need of it.
    has_pubmed: OnceCell<Result<bool>>,
}

impl Covering<'_> {
    /// Why no notice would be found for the paper with these keys, if that is so.
    pub fn gap(&self, keys: &BTreeSet<SourceId>) -> Result<Option<String>> {
        Ok(match (self.held.notices, self.held.non_authorities.first()) {
            (0, _) if self.held.cosigned_notices > 0 => {
                Some("only co-signed notices count here, and no list of retractions".into())
            }
            (0, None) => Some("this node has no notices that count".into()),
            (0, Some(author)) => Some(format!(
                "no notice here counts: {author} has some, but is not named with --authority"
            )),
            _ if self.covers(keys)? => None,
            _ => Some("the notices here name most papers by DOI; give that".into()),
        })
    }

    fn covers(&self, keys: &BTreeSet<SourceId>) -> Result<bool> {
        let has = |kind| self.held.notices > 0 && keys.iter().any(|key| key.kind() == kind);
        let has_pubmed = || self.has_pubmed.get_or_init(|| pubmed::is_covered(self.query)).clone();
        Ok(has(SourceKind::Doi) || (has(SourceKind::PubMed) && has_pubmed()?))
    }
}

impl Query {
    pub(in crate::core::query) fn covering(&self) -> Covering<'_> {
        Covering { query: self, held: self.notices_held(), has_pubmed: OnceCell::new() }
    }

    /// How many notices the authorities' feeds hold here, the date of the newest, and the lists' ages.
    pub fn notices_held(&self) -> Coverage {
        let feeds: Vec<_> =
            self.carrying.policy.authorities().iter().filter_map(|did| self.feed(did)).collect();
        let notices = feeds.iter().map(|feed| feed.notices).sum();
        let endorsed = self.carrying.policy.cosigned.values();
        let cosigned_notices = endorsed.filter(|it| **it == Endorsement::Stands).count() as u64;
        // To name a co-signed notice's author as an authority would go round the threshold.
        let may_advise = notices == 0 && self.carrying.policy.settings.foundations.is_empty();
        Coverage {
            notices,
            cosigned_notices,
            latest_notice: feeds.iter().filter_map(|feed| feed.latest_notice).max(),
            non_authorities: if may_advise { self.noticing_authors() } else { Vec::new() },
            lists: self.list_ages(),
            ..Coverage::default()
        }
    }

    /// Adds an assertion's sources to the count of those checked and unlinked.
    pub(in crate::core::query) fn count_sources(
        &self,
        assertion: &Assertion,
        covering: &Covering<'_>,
        count: &mut Coverage,
    ) -> Result<()> {
        count.claims += 1;
        let Some(content) = content(assertion) else { return Ok(()) };
        for citation in &content.sources {
            match self.is_watched(&assertion.id.author, Some(&content.url), citation, covering)? {
                true => count.checked += 1,
                false => count.unlinked += 1,
            }
        }
        Ok(())
    }

    /// As [`Self::count_sources`], for a fact check.
    pub(in crate::core::query) fn count_evidence(
        &self,
        check: &Check,
        covering: &Covering<'_>,
        count: &mut Coverage,
    ) -> Result<()> {
        count.fact_checks += 1;
        for citation in &check.says.sources {
            match self.is_watched(
                &check.slot.author,
                check.says.url.as_deref(),
                citation,
                covering,
            )? {
                true => count.checked += 1,
                false => count.unlinked += 1,
            }
        }
        Ok(())
    }

    fn is_watched(
        &self,
        citing: &Did,
        own_page: Option<&str>,
        citation: &Citation,
        covering: &Covering<'_>,
    ) -> Result<bool> {
        if let Some(cited) = citation.assertion(citing)
            && self.status(&cited)?.is_some()
        {
            return Ok(true);
        }
        let Some(source) = citation.uri.as_deref().map(SourceId::new) else { return Ok(false) };
        Ok(covering.covers(&self.keys_of(&source)?)?
            || !self.notices(&source, 1)?.is_empty()
            || !self.linked_by_page(citing, own_page, &source)?.is_empty())
    }

    /// A few followed authors of whom notices are held. The reader is told to make one of them an
    /// authority, so a stranger must not be able to get on the list.
    fn noticing_authors(&self) -> Vec<Did> {
        let followed = self.carrying.all_followed().filter_map(|did| self.feed(&did));
        let noticing = followed.filter(|feed| feed.notices > 0);
        noticing.map(|feed| feed.summary.feed).take(NON_AUTHORITIES_NAMED).collect()
    }
}
