//! Which entries of the log a reader wants.

use std::collections::BTreeSet;

use factmesh_protocol::{
    Body, ClaimHash, Did, Record, SourceId, Verdict, formats::references::Reference, policy::Policy,
};
use factmesh_store::StatusChange;
use serde::{Deserialize, Serialize};

use super::Happened;
use crate::{
    Error, Result,
    core::{
        dids,
        query::{
            Query,
            sources::typed::Typed,
            watch::{Watching, no_watchlist},
        },
    },
    view::CheckChange,
};

/// The most sources in one filter.
const MAX_SOURCES: usize = 100;

/// Which changes to read. Every filter that is set must match.
#[derive(Debug, Clone, Default, Serialize, Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
#[non_exhaustive]
pub struct ChangeQuery {
    /// A cursor from an earlier page or change. Without one, the log is read from its start.
    pub after: Option<String>,
    /// Without `after`, start this many entries before the end.
    #[param(value_type = Option<usize>)]
    pub last: Option<u64>,
    /// Only this author's records and assertions.
    pub author: Option<Did>,
    /// Only records of this `type`, or of these types with commas between.
    #[serde(rename = "type")]
    pub type_name: Option<String>,
    /// Only changes to this status. With a type, changes of either sort.
    pub status: Option<Verdict>,
    /// Only changes about this claim.
    pub claim: Option<ClaimHash>,
    /// Only notices on this source, claims that cite it, and changes of status that it caused. It
    /// may have any spelling. Several DOIs or URLs may be given, with commas between.
    pub source: Option<String>,
    /// Only what touches this watch list, each change with its `alerts`. Over HTTP it needs a token,
    /// unless the list is shared.
    pub watchlist: Option<String>,
    /// That list, once the caller's right to it is known.
    #[serde(skip)]
    pub(crate) watching: Option<Watching>,
    /// Only retractions, disputes, authorities' notices, flags raised or lifted on claims and fact
    /// checks, and others' attestations on the node's own claims.
    #[serde(default)]
    pub alerts: bool,
    /// The most changes in a page. A stream has no pages.
    #[param(minimum = 1)]
    pub limit: Option<usize>,
}

/// The filters of a [`ChangeQuery`].
#[derive(Default)]
pub(crate) struct Filter {
    asked: ChangeQuery,
    /// The sources asked for, if any.
    pub(super) sources: Vec<SourceId>,
    keys: BTreeSet<SourceId>,
    pub watching: Option<Watching>,
    /// A reader without a cursor knows nothing that a reset up to this place could outdate.
    pub born: u64,
    /// Why it may match less than was meant.
    pub warnings: Vec<String>,
}

impl Filter {
    /// Fails for a filter that nothing could ever match, since its silence would reassure.
    pub fn new(asked: &ChangeQuery, query: &Query) -> Result<Self> {
        asked.author.iter().try_for_each(dids::check)?;
        let mut filter = Self { asked: asked.clone(), ..Self::default() };
        if let Some(name) = &asked.watchlist {
            let watching = asked.watching.as_ref().ok_or_else(|| no_watchlist(name))?;
            query.watchlist_header(name, watching.access)?;
            filter.watching = Some(watching.clone());
            filter.born = if asked.after.is_none() { query.head().seq } else { 0 };
            // All that touches a list is an alert.
            filter.asked.alerts = false;
        }
        if let Some(typed) = &asked.source {
            filter.read_sources(typed.trim(), query)?;
        }
        if asked.type_name.as_ref().is_some_and(|types| types.contains(char::is_lowercase)) {
            filter
                .warnings
                .push("`type` is matched exactly, and the usual types are in capitals".into());
        }
        Ok(filter)
    }

    fn read_sources(&mut self, typed: &str, query: &Query) -> Result<()> {
        let as_written = SourceId::new(typed);
        match query.read_typed(typed)? {
            Typed::Names(names) if names.len() > MAX_SOURCES => {
                return Err(Error::bad_request(format!(
                    "`source` names over {MAX_SOURCES} sources"
                )));
            }
            Typed::Names(names) => {
                self.sources.extend(names.iter().map(|name| SourceId::new(name)));
                if Reference::from_text(typed).is_cut {
                    self.warnings.push("the DOI in `source` looks cut or damaged".into());
                }
            }
            Typed::Claim { claim, .. } => {
                self.sources.push(claim.into());
                let is_hash = typed.contains(&claim.to_string());
                if !is_hash && !query.knows_claim(claim)? && !query.is_source(&as_written)? {
                    self.warnings.push(
                        "`source` has no DOI, PubMed id or URL, and is no claim known here; only \
                         these exact words will match"
                            .into(),
                    );
                }
            }
        }
        // A record may name a source by any text, such as `isbn:…`.
        if !self.sources.contains(&as_written) {
            self.sources.push(as_written);
        }
        self.keys = self.sources.iter().flat_map(SourceId::all_keys).collect();
        Ok(())
    }

    /// Every filter but the source, which takes reads of the store.
    pub fn wants(&self, happened: &Happened, policy: &Policy) -> bool {
        self.wants_review(happened.fact_checks())
            || match happened {
                Happened::Record { record, checked, .. } => {
                    self.wants_record(record, checked.as_ref(), policy)
                }
                Happened::Status(change, _) => self.wants_status(change),
            }
    }

    /// Whether an entry that concerns these keys passes the source filter.
    pub fn wants_any(&self, keys: &[SourceId]) -> bool {
        self.keys.is_empty() || keys.iter().any(|key| self.keys.contains(key))
    }

    fn wants_record(&self, record: &Record, checked: Option<&Did>, policy: &Policy) -> bool {
        let asked = &self.asked;
        let has_type = |types: &String| {
            types == record.type_name()
                || types.split(',').any(|wanted| wanted.trim() == record.type_name())
        };
        let is_alert = || match record.body() {
            // Anyone can sign a notice on any paper, so a stranger's must be asked for by name.
            Body::Notice(_) | Body::Amendment(_) => asked.author.is_some() || policy.counts(record),
            // It passes the source filter only if it brings a notice to a watched name.
            Body::Work(_) => asked.source.is_some(),
            body => body.severity().is_some() || checked.is_some(),
        };
        // As an alert, an attestation is news of the claim's author.
        let author = checked.filter(|_| asked.alerts).unwrap_or(record.author());
        asked.type_name.as_ref().map_or(asked.status.is_none(), has_type)
            && self.wants_subject(author, record.body().claim())
            && (!asked.alerts || is_alert())
    }

    /// What puts a fact check under review, or clears it, is an alert for its author and its claim.
    fn wants_review(&self, checks: &[CheckChange]) -> bool {
        let asked = &self.asked;
        let is_wanted = |it: &CheckChange| self.wants_subject(&it.author, Some(it.claim_hash));
        asked.alerts
            && asked.type_name.is_none()
            && asked.status.is_none()
            && checks.iter().any(is_wanted)
    }

    fn wants_status(&self, change: &StatusChange) -> bool {
        let asked = &self.asked;
        asked.status.map_or(asked.type_name.is_none(), |wanted| Some(wanted) == change.status)
            && self.wants_subject(&change.assertion.author, Some(change.assertion.claim))
            && (!asked.alerts || change.is_alert())
    }

    fn wants_subject(&self, author: &Did, claim: Option<ClaimHash>) -> bool {
        self.asked.author.as_ref().is_none_or(|wanted| wanted == author)
            && (self.asked.claim.is_none() || self.asked.claim == claim)
    }
}
