//! Plans the events to sign so that an assertion in a feed matches its entry on the site.
//!
//! Each function compares the site's word with what the feed already holds, so none has anything
//! to say the second time.

use serde_json::{Map, Value, json};

use super::{Entry, Unsigned, document::DERIVED_MEMBERS};
use crate::{
    Body, ClaimHash, Draft, Record, RecordHash, Timestamp, Verdict,
    formats::{Unusable, without_nulls},
    json::canonical,
    record::{Event, Severity},
};

/// Marks an event that we read from the list of claims. Only such a retraction or dispute can be
/// lifted by a later list: one that was stated as an event takes an event to lift.
const INFERRED: &str = "inferred";
/// Names the site's event that a record is a copy of.
const COPY_OF: &str = "copyOf";
/// Keeps a record well within the size limit.
const HASHES_PER_RECORD: usize = 1000;

/// Who signs for a site.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Keeper {
    /// Its own author, for whom erasing and reinstating remain decisions.
    Author,
    /// A mirror, which does whatever the site does.
    Mirror,
}

/// What a feed holds of one claim.
#[derive(Debug, Clone, Default)]
pub struct Held {
    /// Its last publication.
    pub content: Option<Record>,
    /// Its own retractions and disputes that are in force.
    pub in_force: Vec<Record>,
    /// What flags it.
    pub causes: Vec<Record>,
    /// Its events.
    pub history: Vec<Record>,
}

/// Records to sign, in their order.
#[derive(Debug, Clone, Default)]
pub struct Plan {
    /// The records.
    pub drafts: Vec<Draft>,
    /// Their date, if it is not now.
    pub time: Option<Timestamp>,
    /// Why the site's word is not taken in full.
    pub problem: Option<Unusable>,
}

impl Plan {
    /// Nothing to sign, for this reason.
    pub fn refused(reason: impl Into<Unusable>) -> Self {
        Self { problem: Some(reason.into()), ..Self::default() }
    }

    fn add(&mut self, draft: Value) {
        match Draft::new(&without_nulls(draft)) {
            Ok(draft) => self.drafts.push(draft),
            Err(refusal) => self.problem = Some(refusal.into()),
        }
    }
}

/// For a claim that the site lists. Without `content`, as from an outdated copy of the file, only
/// a retraction is believed.
pub fn listed(
    entry: &Entry,
    content: Option<Result<Map<String, Value>, Unusable>>,
    held: &Held,
    keeper: Keeper,
) -> Plan {
    let mut plan = Plan::default();
    let claim = entry.claim;
    let inferred = |type_name: &str, rationale: &str| json!({"type": type_name, "claimHash": claim, "rationale": rationale, INFERRED: true});
    let is_retracted = entry.verdict == Some(Verdict::Retracted);
    if is_retracted && !held.is(Severity::Retracted) {
        plan.add(inferred("RETRACTED", "The site lists the claim as retracted."));
    }
    let content = match content {
        Some(Ok(content)) => content,
        Some(Err(unusable)) if !is_retracted => return Plan::refused(unusable),
        _ => return plan,
    };
    // A claim that was disputed from the start is a debunk, and citing one flags nobody.
    let is_disputed = entry.verdict == Some(Verdict::Disputed);
    let was_undisputed = held.verdict().is_some_and(|verdict| verdict != Verdict::Disputed);
    if is_disputed && was_undisputed && !held.is(Severity::Disputed) {
        plan.add(inferred("DISPUTED", "The site now lists the claim as disputed."));
    }
    if held.is_erased() {
        return Plan { problem: Some("its text was erased, and stays so".into()), ..plan };
    }
    if let Some(publication) = publication(entry, content, held, keeper) {
        plan.add(publication);
    }

    let is_over = |cause: &&Record| match cause.body().severity() {
        _ if is_retracted || plan.problem.is_some() || member(cause, INFERRED) != true => false,
        Some(Severity::Retracted) => keeper == Keeper::Mirror,
        _ => !is_disputed,
    };
    let (over, standing): (Vec<_>, Vec<_>) = held.in_force.iter().partition(is_over);
    if !over.is_empty() {
        plan.add(json!({
            "type": "RE_VERIFIED", "claimHash": claim, "acknowledges": hashes(over),
            "rationale": "The site stands by the claim again.", INFERRED: true,
        }));
    }
    let stays = |severity| standing.iter().any(|cause| has(cause, severity));
    let hides_flag = entry.is_exported && entry.verdict != Some(Verdict::CascadePending);
    let unheeded = match keeper {
        _ if is_retracted => None,
        Keeper::Author if stays(Severity::Retracted) => {
            Some("it stays retracted until `factmesh reverify --reinstate`")
        }
        Keeper::Mirror if stays(Severity::Retracted) => {
            Some("it stays retracted until the site has a RE_VERIFIED event for it")
        }
        _ if is_disputed => None,
        Keeper::Author if stays(Severity::Disputed) || (hides_flag && !held.causes.is_empty()) => {
            Some("it stays flagged until `factmesh reverify`")
        }
        _ => None,
    };
    plan.problem = plan.problem.or(unheeded.map(Unusable::from));
    plan
}

/// For a claim that the site listed once, and lists no more. To take a claim out and also announce
/// its retraction is how a site has its text forgotten (FACTCHECK §11), which is `erase`.
pub fn removed(claim: ClaimHash, successor: Option<ClaimHash>, held: &Held, erase: bool) -> Plan {
    let mut plan = Plan::default();
    let mut retraction = json!({
        "type": "RETRACTED", "claimHash": claim, "supersededBy": successor,
        "rationale": "The site no longer lists the claim.",
    });
    if held.content.is_none() {
        return plan;
    }
    if erase && held.is(Severity::Retracted) {
        let publications = held.history.iter().rev().filter(|one| one.body().content().is_some());
        retraction["erases"] = json!(hashes(publications));
        plan.add(retraction);
    } else if !held.is(Severity::Retracted) {
        retraction[INFERRED] = true.into();
        plan.add(retraction);
    }
    plan
}

/// For an unsigned event other than a publication, which the list of claims stands in for.
pub fn copied(event: &Unsigned, held: &Held, now: Timestamp) -> Plan {
    let is_copy = |record: &Record| member(record, COPY_OF) == event.name.as_str();
    if held.history.iter().filter(|one| one.type_name() == event.type_name).any(is_copy) {
        return Plan::default();
    }
    let mut copy = json!({
        "type": event.type_name, "claimHash": event.claim, "id": event.id,
        "claimGroupId": event.group, "rationale": event.rationale, COPY_OF: event.name,
    });
    match (event.type_name, event.time) {
        ("RE_VERIFIED", Some(time)) if time <= now => {
            // An undated notice may have come after the review.
            let was_known =
                |cause: &&Record| cause.time() < time && cause.time() != Timestamp::UNIX_EPOCH;
            let reviewed = held.in_force.iter().chain(&held.causes).filter(was_known);
            copy["acknowledges"] = json!(hashes(reviewed));
        }
        ("RE_VERIFIED", _) => {
            return Plan::refused("a review needs an `atomicEventTime` in the past");
        }
        ("RETRACTED", _) => copy["supersededBy"] = json!(event.superseded_by),
        _ => {}
    }
    // A site's wrong clock must not hold a retraction back.
    let mut plan = Plan { time: event.time.filter(|time| *time <= now), ..Plan::default() };
    plan.add(copy);
    plan
}

fn publication(
    entry: &Entry,
    mut content: Map<String, Value>,
    held: &Held,
    keeper: Keeper,
) -> Option<Value> {
    let last = held.content.as_ref().map(|record| member(record, "claim"));
    let mut last = last.and_then(|last| last.as_object().cloned());
    if let Some(last) = &mut last {
        last.retain(|name, value| name != "claimHash" && name != "@type" && !value.is_null());
        if keeper == Keeper::Author && entry.is_exported {
            undo_export(&mut content, last, entry.verdict);
        }
        if canonical(last).ok() == canonical(&content).ok() {
            return None;
        }
    } else if keeper == Keeper::Author && entry.is_exported {
        content.retain(|name, _| !DERIVED_MEMBERS.contains(&name.as_str()));
    }
    Some(json!({
        "type": if last.is_some() { "UPDATED" } else { "PUBLISHED" },
        "claimGroupId": content.get("claimGroupId").filter(|group| group.is_string()),
        "claim": content,
        INFERRED: true,
    }))
}

/// Puts back what the author signed wherever the export wrote what the node had worked out.
fn undo_export(
    content: &mut Map<String, Value>,
    signed: &Map<String, Value>,
    verdict: Option<Verdict>,
) {
    let shows_status =
        matches!(verdict, Some(Verdict::Retracted | Verdict::Disputed | Verdict::CascadePending));
    for name in DERIVED_MEMBERS.into_iter().chain(shows_status.then_some("primaryVerdict")) {
        content.remove(name);
        content.extend(signed.get(name).map(|value| (name.to_owned(), value.clone())));
    }
}

impl Held {
    fn is(&self, severity: Severity) -> bool {
        self.in_force.iter().any(|cause| has(cause, severity))
    }

    fn verdict(&self) -> Option<Verdict> {
        Some(self.content.as_ref()?.body().content()?.verdict)
    }

    /// Whether its author has had its text erased.
    pub fn is_erased(&self) -> bool {
        self.in_force.iter().any(erases)
    }

    /// Its events that a person signed, and that did not come from a list of claims.
    pub fn decisions(&self) -> impl Iterator<Item = &Record> {
        self.history.iter().filter(|event| {
            event.type_name() != "CASCADE_TRIGGERED" && member(event, INFERRED) != true
        })
    }
}

/// Whether `record` is a retraction that has publications erased.
pub fn erases(record: &Record) -> bool {
    matches!(record.body(), Body::Event(_, Event::Retracted { erases, .. }) if !erases.is_empty())
}

fn has(cause: &Record, severity: Severity) -> bool {
    cause.body().severity() == Some(severity)
}

fn member(record: &Record, name: &str) -> Value {
    serde_json::from_str::<Value>(record.json()).map_or(Value::Null, |mut all| all[name].take())
}

fn hashes<'a>(records: impl IntoIterator<Item = &'a Record>) -> Vec<RecordHash> {
    records.into_iter().take(HASHES_PER_RECORD).map(Record::hash).collect()
}
