//! An author has one publication of a text. A later one replaces its page and its sources, and so
//! can drop a flag that nobody has reviewed.

use std::collections::BTreeSet;

use factmesh_protocol::{
    Body, Did, Draft, RecordHash, SourceId,
    record::{Content, Severity},
    status::{Link, links},
};
use factmesh_store::Assertion;

use crate::{
    Result,
    core::query::{Query, content, excerpt},
};

/// The causes of one assertion that are compared, and of those dropped, the ones named.
const CAUSES_READ: usize = 1000;
const CAUSES_NAMED: usize = 3;

impl Query {
    /// What to tell whoever signs `draft` as one of `authors`, if it moves a claim to another page
    /// or drops a flag.
    pub fn replacement_warning(&self, draft: &Draft, authors: &[Did]) -> Result<Option<String>> {
        let (Some(claim), Some(new)) = (draft.body().claim(), draft.body().content()) else {
            return Ok(None);
        };
        let Some(held) = self.first_assertion(claim, authors)? else { return Ok(None) };
        let Some(old) = content(&held) else { return Ok(None) };
        let is_moved = SourceId::new(&old.url) != SourceId::new(&new.url);
        let dropped = match is_moved || old.sources != new.sources {
            true => self.dropped_causes(&held, new)?,
            false => Vec::new(),
        };
        if !is_moved && dropped.is_empty() {
            return Ok(None);
        }
        let mut warning =
            format!("this replaces the same text as published for {}", excerpt(&old.url));
        if !dropped.is_empty() {
            let named = dropped.iter().take(CAUSES_NAMED).map(|cause| self.cause_in_words(*cause));
            warning += ", and drops its flag for ";
            warning += &named.collect::<Result<Vec<_>>>()?.join(", ");
        }
        if dropped.len() > CAUSES_NAMED {
            warning += &format!(" and {} more", dropped.len() - CAUSES_NAMED);
        }
        Ok(Some(warning))
    }

    /// The causes of `held` that none of the sources of `new` passes on.
    fn dropped_causes(&self, held: &Assertion, new: &Content) -> Result<Vec<RecordHash>> {
        let mut dropped = self.cause_hashes(held)?;
        let author = &held.id.author;
        for link in links(author, new) {
            if dropped.is_empty() {
                break;
            }
            let cited = match link {
                Link::Assertion(id) => Vec::from_iter(self.assertion(&id)?),
                Link::Source(key) => {
                    for (notice, _) in self.notices(&key, CAUSES_READ)? {
                        dropped.remove(&notice.hash());
                    }
                    self.linked_by_page(author, Some(&new.url), &key)?
                }
            };
            for assertion in cited.iter().filter(|assertion| assertion.id != held.id) {
                let mut passed_on = self.cause_hashes(assertion)?;
                for severity in [Severity::Retracted, Severity::Disputed] {
                    passed_on.extend(self.own_in_force(assertion, severity, CAUSES_READ)?);
                }
                dropped.retain(|cause| !passed_on.contains(cause));
            }
        }
        Ok(Vec::from_iter(dropped))
    }

    fn cause_hashes(&self, assertion: &Assertion) -> Result<BTreeSet<RecordHash>> {
        self.causes(assertion).take(CAUSES_READ).map(|cause| Ok(cause?.record)).collect()
    }

    fn cause_in_words(&self, cause: RecordHash) -> Result<String> {
        let Some(record) = self.record(cause)? else { return Ok(cause.to_string()) };
        Ok(match (record.body(), record.event()) {
            (Body::Notice(notice), _) => format!("{} ({})", excerpt(&notice.source), notice.kind),
            (_, Some((id, _))) => {
                let text = self.excerpt_of(&id)?.unwrap_or_else(|| id.claim.to_string());
                format!("“{text}” ({})", record.type_name())
            }
            _ => cause.to_string(),
        })
    }
}
