//! Which entries of the log a reader wants.

use factmesh_protocol::{Body, ClaimHash, Did, Record, SourceId, Verdict, policy::Policy};
use factmesh_store::StatusChange;
use serde::{Deserialize, Serialize};

use super::Happened;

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
    /// Only notices on this source, claims that cite it, and changes of status that it caused.
    pub source: Option<String>,
    /// Only retractions, disputes, authorities' notices, and flags raised or lifted.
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
    pub(super) source: Option<SourceId>,
}

impl Filter {
    pub fn new(asked: &ChangeQuery) -> Self {
        let source =
            |typed: &str| SourceId::new(SourceId::typed(typed).as_deref().unwrap_or(typed));
        Self { source: asked.source.as_deref().map(source), asked: asked.clone() }
    }

    /// Every filter but the source, which takes reads of the store.
    pub fn wants(&self, happened: &Happened, policy: &Policy) -> bool {
        match happened {
            Happened::Record { record, .. } => self.wants_record(record, policy),
            Happened::Status(change) => self.wants_status(change),
        }
    }

    /// Whether an entry that concerns `sources` passes the source filter.
    pub fn wants_any(&self, sources: &[SourceId]) -> bool {
        self.source.as_ref().is_none_or(|wanted| sources.contains(wanted))
    }

    fn wants_record(&self, record: &Record, policy: &Policy) -> bool {
        let asked = &self.asked;
        let has_type = |types: &String| {
            types == record.type_name()
                || types.split(',').any(|wanted| wanted.trim() == record.type_name())
        };
        let is_alert = || match record.body() {
            // Anyone can sign a notice on any paper, so a stranger's must be asked for by name.
            Body::Notice(_) => asked.author.is_some() || policy.is_authority(record.author()),
            body => body.severity().is_some(),
        };
        asked.type_name.as_ref().map_or(asked.status.is_none(), has_type)
            && self.wants_subject(record.author(), record.body().claim())
            && (!asked.alerts || is_alert())
    }

    fn wants_status(&self, change: &StatusChange) -> bool {
        let asked = &self.asked;
        let is_reinstated = change.previous == Some(Verdict::Retracted)
            && change.status.is_some_and(|status| status != Verdict::Retracted);
        let is_alert = is_reinstated || !change.gained.is_empty() || !change.lost.is_empty();
        asked.status.map_or(asked.type_name.is_none(), |wanted| Some(wanted) == change.status)
            && self.wants_subject(&change.assertion.author, Some(change.assertion.claim))
            && (!asked.alerts || is_alert)
    }

    fn wants_subject(&self, author: &Did, claim: Option<ClaimHash>) -> bool {
        self.asked.author.as_ref().is_none_or(|wanted| wanted == author)
            && (self.asked.claim.is_none() || self.asked.claim == claim)
    }
}
