//! Blocks and purges that have a reason, can be seen beforehand, and can be undone.

mod copies;
mod reports;

use std::{cmp::Reverse, fmt, str::FromStr, sync::Arc, time::Duration};

use factmesh_protocol::{Did, RecordHash, Timestamp, policy::Policy};
use libp2p::PeerId;
use serde::{Deserialize, Serialize};

pub(crate) use self::reports::{AbuseReports, MAX_REASON_CHARS, NewReport, Reported, ReportedList};
use super::{
    audit_log::{Actor, AuditLog},
    operator::{Operator, PolicyCommand, PolicyOutcome},
};
use crate::{
    Error, Result,
    core::{Core, data_dir::random_id, jobs::Allowance, query::Query},
    view,
};

/// How long purged records are kept aside.
pub(crate) const COPY_DAYS: u64 = 7;
const COPY_LIFE: Duration = Duration::from_secs(COPY_DAYS * 86_400);
const SWEEP_INTERVAL: Duration = Duration::from_secs(3600);
const NOTES: &str = "moderation/";
const MEASURES_KEPT: usize = 1000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) enum MeasureKind {
    /// Refuses an author's new records, or a peer's connections.
    Block,
    /// Deletes a record or a feed, and blocks it.
    Purge,
}

/// Whom or what a measure is against.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Target {
    Author(Did),
    Peer(PeerId),
    Record(RecordHash),
}

#[derive(Debug, Clone, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub(crate) struct NewMeasure {
    pub kind: MeasureKind,
    /// A DID, a record's hash or a peer id.
    pub target: String,
    pub reason: Option<String>,
    /// Keep no copy of what is purged, as for what must not be held at all.
    #[serde(default)]
    pub no_copy: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Measure {
    pub id: String,
    pub time: Timestamp,
    pub kind: MeasureKind,
    pub target: String,
    pub reason: Option<String>,
    /// A token's name, or `the operator`.
    pub who: String,
    #[serde(flatten)]
    pub outcome: PolicyOutcome,
    /// Until when the purged records are kept aside. After that, only peers can bring them back.
    pub copy_until: Option<Timestamp>,
    pub undone: Option<Timestamp>,
    #[serde(default)]
    pub warnings: Vec<String>,
}

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = ModerationMeasures)]
pub(crate) struct Measures {
    /// The latest first.
    pub measures: Vec<Measure>,
}

#[derive(Default, Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct Undone {
    /// False if the target was blocked before the measure, and so stays blocked.
    pub unblocked: bool,
    /// The records that are held again.
    pub restored: u64,
    pub warnings: Vec<String>,
}

#[derive(Clone)]
pub(crate) struct Moderation {
    core: Core,
    operator: Operator,
    audit: AuditLog,
    pub reports: AbuseReports,
    /// One measure, or its undoing, at a time.
    acting: Arc<tokio::sync::Mutex<()>>,
}

impl FromStr for Target {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        let parsed = text.parse().map(Self::Author).or_else(|_| text.parse().map(Self::Record));
        parsed
            .or_else(|_| text.parse().map(Self::Peer))
            .map_err(|_| Error::bad_request("expected a DID, a whole record hash or a peer id"))
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Author(did) => did.fmt(f),
            Self::Peer(peer) => peer.fmt(f),
            Self::Record(hash) => hash.fmt(f),
        }
    }
}

impl Target {
    pub fn unblocking(&self) -> PolicyCommand {
        match self {
            Self::Author(did) => PolicyCommand::UnblockAuthor(did.clone()),
            Self::Peer(peer) => PolicyCommand::UnblockPeer(peer.to_string()),
            Self::Record(hash) => PolicyCommand::UnblockRecord(*hash),
        }
    }

    fn is_blocked(&self, policy: &Policy) -> bool {
        match self {
            Self::Author(did) => policy.blocked_authors.contains(did),
            Self::Peer(peer) => policy.blocked_peers.contains(&peer.to_string()),
            Self::Record(hash) => policy.blocked_records.contains(hash),
        }
    }

    fn command(&self, kind: MeasureKind) -> Result<PolicyCommand> {
        match (kind, self.clone()) {
            (MeasureKind::Block, Self::Author(did)) => Ok(PolicyCommand::BlockAuthor(did)),
            (MeasureKind::Block, Self::Peer(peer)) => {
                Ok(PolicyCommand::BlockPeer(peer.to_string()))
            }
            (MeasureKind::Purge, Self::Author(did)) => Ok(PolicyCommand::PurgeAuthor(did)),
            (MeasureKind::Purge, Self::Record(hash)) => Ok(PolicyCommand::PurgeRecord(hash)),
            (MeasureKind::Block, Self::Record(_)) => {
                Err(Error::bad_request("a single record is blocked by `factmesh purge`"))
            }
            (MeasureKind::Purge, Self::Peer(_)) => Err(Error::bad_request(
                "records belong to authors, not peers; to keep a peer out, use `factmesh block`",
            )),
        }
    }
}

impl MeasureKind {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Block => "block",
            Self::Purge => "purge",
        }
    }
}

impl Moderation {
    pub fn new(core: Core, operator: Operator, audit: AuditLog) -> Self {
        let reports = AbuseReports::new(core.clone(), audit.clone());
        Self { core, operator, audit, reports, acting: Arc::default() }
    }

    pub async fn preview(
        &self,
        NewMeasure { kind, target, .. }: &NewMeasure,
    ) -> Result<view::Consequences> {
        let (kind, target): (_, Target) = (*kind, target.parse()?);
        self.operator.check(&target.command(kind)?)?;
        self.core
            .read(move |query| {
                let found = match (kind, &target) {
                    (MeasureKind::Purge, Target::Author(did)) => query.purging_feed(did)?,
                    (MeasureKind::Purge, Target::Record(hash)) => query.purging_record(*hash)?,
                    _ => view::Consequences { complete: true, ..view::Consequences::default() },
                };
                Ok(view::Consequences { warnings: warnings(query, &target)?, ..found })
            })
            .await
    }

    pub async fn take(&self, new: NewMeasure, who: &Actor) -> Result<Measure> {
        let NewMeasure { kind, target, reason, no_copy } = new;
        let target: Target = target.parse()?;
        let command = target.command(kind)?;
        self.operator.check(&command)?;
        reason.iter().try_for_each(|reason| reports::check_length(reason))?;
        let _acting = self.acting.lock().await;
        let time = self.core.now();
        let changed = !target.is_blocked(&self.core.policy());
        let mut measure = Measure {
            id: random_id()?,
            time,
            kind,
            target: target.to_string(),
            reason,
            who: who.to_string(),
            outcome: PolicyOutcome { changed, ..PolicyOutcome::default() },
            copy_until: None,
            undone: None,
            warnings: Vec::new(),
        };
        if kind == MeasureKind::Purge {
            // Nothing may arrive between the copy and the purge.
            if let Target::Author(did) = &target {
                self.operator.apply(PolicyCommand::BlockAuthor(did.clone())).await?;
            }
            if !no_copy {
                match copies::write(&self.core, &measure.id, target.clone()).await {
                    Ok(()) => measure.copy_until = Some(time.plus(COPY_LIFE)),
                    // A full disk is a reason to purge, and must not prevent it.
                    Err(cause) => measure
                        .warnings
                        .push(format!("{cause}; only peers can bring the records back")),
                }
            }
            self.save(&measure).await?;
        }
        measure.outcome = PolicyOutcome { changed, ..self.operator.apply(command).await? };
        self.save(&measure).await?;
        self.audit
            .record(who, kind.as_str(), measure.target.clone(), measure.reason.as_deref())
            .await;
        self.reports.settle(&measure.target).await?;
        self.sweep().await?;
        Ok(measure)
    }

    pub async fn measures(&self) -> Result<Measures> {
        let notes = self.core.read(|query| query.json_notes::<Measure>(NOTES, usize::MAX)).await?;
        let mut measures: Vec<_> = notes.into_iter().map(|(_, measure)| measure).collect();
        measures.sort_by_key(|measure| Reverse(measure.time));
        Ok(Measures { measures })
    }

    pub async fn undo(&self, id: &str, who: &Actor) -> Result<Undone> {
        let _acting = self.acting.lock().await;
        let all = self.measures().await?.measures;
        let unknown = || {
            Error::new(
                404,
                "NOMEASURE",
                "no block or purge has that id; `factmesh moderation` lists them",
            )
        };
        let mut measure = all.iter().find(|it| it.id == id.trim()).ok_or_else(unknown)?.clone();
        if measure.undone.is_some() {
            return Err(Error::bad_request("that has been undone already"));
        }
        let is_later = |it: &&Measure| {
            it.target == measure.target && it.time > measure.time && it.undone.is_none()
        };
        if let Some(later) = all.iter().find(is_later) {
            return Err(Error::bad_request(format!(
                "undo the later {} of it first: {}",
                later.kind.as_str(),
                later.id
            )));
        }
        let target: Target = measure.target.parse()?;
        let mut undone = Undone { unblocked: measure.outcome.changed, ..Undone::default() };
        let stays_blocked = !undone.unblocked && target.is_blocked(&self.core.policy());
        self.operator.apply(target.unblocking()).await?;
        let restoring = match measure.copy_until {
            Some(_) => copies::restore(&self.core, &measure.id).await.map(Some),
            None => Ok(None),
        };
        let is_whole = restoring.as_ref().is_ok_and(|it| it.iter().all(|it| it.refusal.is_none()));
        if stays_blocked || !is_whole {
            let again = target
                .command(MeasureKind::Block)
                .or_else(|_| target.command(MeasureKind::Purge))?;
            self.operator.apply(again).await?;
        }
        match restoring? {
            Some(copies::Restored { held, refusal: Some((count, why)) }) => {
                return Err(Error::new(
                    409,
                    "NOTRESTORED",
                    format!(
                        "{held} record(s) are back, but {count} were refused: {why}; the block stands"
                    ),
                ));
            }
            Some(restored) => undone.restored = restored.held,
            None if measure.outcome.purged == 0 => {}
            None => undone.warnings.push(
                "no copy is kept, so the records come back only from peers that hold them".into(),
            ),
        }
        if undone.restored > 0 {
            undone.warnings.push(
                "any retraction of these that came since the purge was refused, and is missing \
                 until a peer or its author offers it again"
                    .into(),
            );
        }
        (measure.undone, measure.copy_until) = (Some(self.core.now()), None);
        self.save(&measure).await?;
        self.audit
            .record(who, &format!("undo {}", measure.kind.as_str()), measure.target.clone(), None)
            .await;
        self.sweep().await.map(|()| undone)
    }

    pub async fn keep_sweeping(self) {
        loop {
            let swept = {
                let _acting = self.acting.lock().await;
                self.sweep().await
            };
            if let Err(error) = swept {
                tracing::warn!(%error, "could not delete the old copies of purged records");
            }
            tokio::time::sleep(SWEEP_INTERVAL).await;
        }
    }

    /// Deletes the copies that are past their time, and forgets the oldest measures.
    async fn sweep(&self) -> Result<()> {
        let mut wanted = Vec::new();
        for (place, mut measure) in self.measures().await?.measures.into_iter().enumerate() {
            if place >= MEASURES_KEPT {
                let name = format!("{NOTES}{}", measure.id);
                self.core
                    .write_within(1, Allowance::Reserve, move |batch| {
                        batch.remove_note(&name);
                        Ok(())
                    })
                    .await?;
            } else if measure.copy_until.is_some_and(|until| until <= self.core.now()) {
                measure.copy_until = None;
                self.save(&measure).await?;
            } else if measure.copy_until.is_some() {
                wanted.push(measure.id);
            }
        }
        copies::keep_only(&self.core, wanted).await
    }

    async fn save(&self, measure: &Measure) -> Result<()> {
        let (name, measure) = (format!("{NOTES}{}", measure.id), measure.clone());
        self.core
            .write_within(1, Allowance::Reserve, move |batch| batch.set_json_note(&name, &measure))
            .await
    }
}

/// What the operator may not have meant.
fn warnings(query: &Query, target: &Target) -> Result<Vec<String>> {
    let policy = &query.carrying.policy;
    let author = match target {
        Target::Author(did) => Some(did.clone()),
        Target::Record(hash) => query.record(*hash)?.map(|record| record.author().clone()),
        Target::Peer(_) => None,
    };
    let is = |holds: &dyn Fn(&Did) -> bool| author.as_ref().is_some_and(holds);
    let is_feed = matches!(target, Target::Author(_));
    let cases = [
        (target.is_blocked(policy), "it is blocked already"),
        (is(&|did| policy.signs_for(did)), "this node signs for its author"),
        (
            is_feed && is(&|did| policy.is_authority(did)),
            "it is an authority, and its new notices will not arrive",
        ),
        (
            is_feed && is(&|did| policy.knows_issuer(did)),
            "it is an issuer, and its credentials will not count",
        ),
        (
            is_feed && is(&|did| query.carrying.follows(did)),
            "this node follows it, by name or because a followed feed cites it",
        ),
        (matches!(target, Target::Peer(_)), "a peer may only be passing on the records of others"),
    ];
    Ok(cases.into_iter().filter(|(applies, _)| *applies).map(|(_, words)| words.into()).collect())
}
