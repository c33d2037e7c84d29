//! What each import signed as the node's own, so that one import can be withdrawn.

use std::collections::{BTreeSet, HashSet};

use factmesh_protocol::{
    Body, ClaimHash, Draft, Record, RecordHash, Signer, SourceId, Timestamp, Verdict,
    attest::AttestationState,
    formats::{origin_of, without_nulls},
    record::Event,
    status::Amended,
};
use factmesh_store::{Entry, Via};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{
    ImportItem, ImportResult, Importer, papers::PaperItem, pending::Pending, prepare::STEP,
};
use crate::{
    Error, Result,
    core::{
        data_dir::random_id,
        query::{Query, shortened},
    },
    services::{
        authoring::{restated, withdrawal, without_credential},
        sites::SITE_URL,
    },
    view::Outcome,
};

/// The member in which a withdrawal names the import that it is part of.
pub(super) const WITHDRAWN_IMPORT: &str = "import";
const HEADERS: &str = "imports/run/";
const RUNS_KEPT: usize = 1000;
const NAME_CHARS: usize = 200;
const DRAFTS_PER_BATCH: usize = 512;
const USUAL_REASON: &str = "It was imported by mistake.";

/// Names one import of one file.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ImportRun {
    pub id: String,
    pub file: String,
}

#[derive(Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct PastImport {
    pub id: String,
    pub file: String,
    pub time: Timestamp,
    /// How many it signed as the node's own.
    pub records: usize,
    pub withdrawn: Option<Timestamp>,
}

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct ImportRuns {
    /// The latest first.
    pub imports: Vec<PastImport>,
}

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub(crate) struct WithdrawRun {
    pub reason: Option<String>,
    /// Count, and sign nothing.
    #[serde(default)]
    pub dry_run: bool,
}

#[derive(Default, Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct RunWithdrawn {
    /// Attestations withdrawn.
    pub attestations: usize,
    /// Earlier verdicts that the import had replaced, and that are now signed again.
    pub restored: usize,
    /// Claims retracted, which flags what rests on them.
    pub claims: usize,
    /// Notices withdrawn.
    pub notices: usize,
    /// Left as they are: what has been changed by hand since, and claims that the import only updated.
    pub kept: usize,
}

/// Tells a batch's records from any that staff sign at the same moment.
#[derive(Default)]
struct Offered {
    claims: HashSet<ClaimHash>,
    sources: HashSet<SourceId>,
}

#[derive(Default)]
struct Undoing {
    drafts: Vec<(Draft, Option<Timestamp>)>,
    counts: RunWithdrawn,
}

impl ImportRun {
    pub fn new(file: &str) -> Result<Self> {
        Ok(Self { id: random_id()?, file: shortened(file, NAME_CHARS) })
    }
}

impl RunWithdrawn {
    /// A line for each count that is not zero.
    pub fn in_words(&self) -> Vec<String> {
        let counts = [
            (self.attestations, "Fact checks withdrawn"),
            (self.restored, "Earlier verdicts that it had replaced, signed again"),
            (self.claims, "Claims retracted, which flags what rests on them"),
            (self.notices, "Notices withdrawn"),
            (self.kept, "Left as they are, being changed since or older than the import"),
        ];
        let lines = counts.iter().filter(|(count, _)| *count > 0);
        let lines: Vec<_> = lines.map(|(count, what)| format!("{what}: {count}")).collect();
        if lines.is_empty() { vec!["Nothing that it signed still stands".into()] } else { lines }
    }
}

impl Importer {
    pub(super) async fn store_as_part_of(
        &self,
        run: ImportRun,
        items: Vec<ImportItem>,
        local: bool,
    ) -> Result<ImportResult> {
        check_id(&run.id)?;
        let offered = Offered::of(&items);
        let before = self.core.reader().head().seq;
        let result = self.store(items, local).await?;
        let stored = result.results.iter().filter(|it| it.outcome == Outcome::Stored);
        let stored: HashSet<_> = stored.filter_map(|receipt| receipt.hash).collect();
        let reading = self.core.read(move |query| {
            let oldest = past_imports(query)?.into_iter().skip(RUNS_KEPT - 1);
            Ok((offered.signed_since(before, &stored, query)?, Vec::from_iter(oldest)))
        });
        let (signed, oldest) = reading.await?;
        let time = self.core.now();
        if !signed.is_empty() {
            self.core
                .write(1, move |batch| {
                    let ImportRun { id, file } = run;
                    let file = shortened(&file, NAME_CHARS);
                    let fresh =
                        || PastImport { id: id.clone(), file, time, records: 0, withdrawn: None };
                    let mut past = batch.json_note(&header(&id))?.unwrap_or_else(fresh);
                    batch
                        .set_json_note(&format!("{}{:010}", records(&id), past.records), &signed)?;
                    past.records += signed.len();
                    for old in oldest.iter().filter(|old| old.id != id) {
                        batch.remove_note(&header(&old.id));
                        batch.remove_notes(&records(&old.id))?;
                    }
                    batch.set_json_note(&header(&id), &past)
                })
                .await?;
        }
        Ok(result)
    }

    pub async fn runs(&self) -> Result<ImportRuns> {
        Ok(ImportRuns { imports: self.core.read(past_imports).await? })
    }

    /// Doing it again signs only what is still missing.
    pub async fn withdraw_run(&self, id: String, request: WithdrawRun) -> Result<RunWithdrawn> {
        let _planning = self.core.signer().lock_planning().await;
        let unknown =
            || Error::new(404, "NOIMPORT", "no import has that id; `factmesh imports` lists them");
        let mut past: PastImport = self.core.recall(&header(&id)).await?.ok_or_else(unknown)?;
        let (keys, now) = (self.core.signer().keys(), self.core.now());
        let reason = request.reason.unwrap_or_else(|| USUAL_REASON.into());
        let planning = self.core.read(move |query| {
            let parts = query.json_notes::<Vec<RecordHash>>(&records(&id), usize::MAX)?;
            let hashes: Vec<_> = parts.into_iter().flat_map(|(_, hashes)| hashes).collect();
            let all = hashes.iter().copied().collect();
            let mut undoing = Undoing::default();
            let mut amendments = Pending::new(query, now);
            for hash in hashes {
                let Some(record) = query.record(hash)? else { continue };
                match record.body() {
                    Body::Attestation(_) => {
                        undoing.attestation(&record, &all, &id, &reason, query)?
                    }
                    Body::Notice(_) => undoing.notice(&record, &keys.own, &mut amendments)?,
                    _ => undoing.claim(&record, &reason, query)?,
                }
            }
            Ok((undoing, amendments.finish()?))
        });
        let (Undoing { drafts, counts }, amendments) = planning.await?;
        if request.dry_run {
            return Ok(counts);
        }
        for batch in drafts.chunks(DRAFTS_PER_BATCH) {
            for signed in self.core.signer().sign_all(batch.to_vec(), None).await? {
                signed?;
            }
        }
        let amendments = amendments.into_iter().map(|(_, record)| Ok(record)).collect();
        let receipts = self.core.admit(amendments, Via::Signed).await?;
        if let Some(refusal) = receipts.iter().find_map(|receipt| receipt.refusal()) {
            return Err(refusal.into());
        }
        past.withdrawn = Some(now);
        self.core.remember(&header(&past.id), &past).await?;
        Ok(counts)
    }
}

impl Offered {
    fn of(items: &[ImportItem]) -> Self {
        let mut offered = Self::default();
        let source = |draft: &Value| draft["source"].as_str().map(SourceId::new);
        for item in items {
            match item {
                ImportItem::Claim { origin: None, entry } => {
                    offered.claims.extend(entry["claimText"].as_str().map(ClaimHash::of));
                }
                ImportItem::Paper(PaperItem { publisher: None, notices, .. }) => {
                    offered.sources.extend(notices.iter().filter_map(|it| source(&it.draft)));
                }
                ImportItem::Mine { draft, .. } => offered.sources.extend(source(draft)),
                _ => {}
            }
        }
        offered
    }

    fn signed_since(
        &self,
        seq: u64,
        stored: &HashSet<RecordHash>,
        query: &Query,
    ) -> Result<Vec<RecordHash>> {
        let mut signed = Vec::new();
        for entry in query.log(seq, query.head()) {
            let (_, Entry::Record(held)) = entry? else { continue };
            if held.via != Via::Signed {
                continue;
            }
            let record = held.parse()?;
            let is_offered = match record.body() {
                Body::Attestation(_) => stored.contains(&record.hash()),
                Body::Notice(notice) => self.sources.contains(&SourceId::new(&notice.source)),
                body @ Body::Event(claim, _) => {
                    body.content().is_some() && self.claims.contains(claim)
                }
                _ => false,
            };
            if is_offered && query.carrying.policy.is_own(record.author()) {
                signed.push(record.hash());
            }
        }
        Ok(signed)
    }
}

impl Undoing {
    fn attestation(
        &mut self,
        imported: &Record,
        all: &HashSet<RecordHash>,
        id: &str,
        reason: &str,
        query: &Query,
    ) -> Result<()> {
        if imported.body().claim().is_none() {
            return Ok(());
        }
        let rows = query.versions_of(imported)?;
        let Some(last) = rows.first().filter(|last| last.state == AttestationState::Live) else {
            return Ok(());
        };
        // It may since have been signed again with a credential.
        let words = |record: &Record| without_credential(restated(record));
        let is_copy = !all.contains(&last.record.hash()) && words(&last.record) == words(imported);
        if last.record != *imported && !is_copy {
            self.counts.kept += usize::from(!all.contains(&last.record.hash()));
            return Ok(());
        }
        let mut draft = withdrawal(&last.record, Some(reason));
        draft[WITHDRAWN_IMPORT] = id.into();
        self.push(draft, None)?;
        self.counts.attestations += 1;
        let mut earlier = rows.iter().skip_while(|row| row.record != *imported);
        let replaced = earlier.find(|row| !all.contains(&row.record.hash()));
        if let Some(replaced) = replaced.filter(|row| row.state == AttestationState::Replaced) {
            self.push(restated(&replaced.record), Some(last.record.time().plus(STEP)))?;
            self.counts.restored += 1;
        }
        Ok(())
    }

    fn claim(&mut self, imported: &Record, reason: &str, query: &Query) -> Result<()> {
        let Some((id, event)) = imported.event() else { return Ok(()) };
        let Some(held) = query.assertion(&id)?.filter(|it| it.status != Verdict::Retracted) else {
            return Ok(());
        };
        if !matches!(event, Event::Published(_)) || held.content.as_ref() != Some(imported) {
            self.counts.kept += 1;
            return Ok(());
        }
        self.counts.claims += 1;
        self.push(json!({"type": "RETRACTED", "claimHash": id.claim, "rationale": reason}), None)
    }

    fn notice(
        &mut self,
        imported: &Record,
        own: &Signer,
        amendments: &mut Pending<'_>,
    ) -> Result<()> {
        let Body::Notice(notice) = imported.body() else { return Ok(()) };
        if imported.author() != own.did() {
            self.counts.kept += 1;
            return Ok(());
        }
        let held = Amended::all_in(&amendments.on(own.did(), &SourceId::new(&notice.source))?);
        for notice in held.iter().filter(|held| held.record == *imported && !held.is_withdrawn) {
            amendments.withdraw(0, own, notice)?;
            self.counts.notices += 1;
        }
        Ok(())
    }

    fn push(&mut self, draft: Value, time: Option<Timestamp>) -> Result<()> {
        self.drafts.push((Draft::new(&without_nulls(draft))?, time));
        Ok(())
    }
}

/// The origins that the node calls its own: by its profile, its exported site or its DID.
pub(super) fn own_sites(query: &Query) -> Result<BTreeSet<String>> {
    let mut sites = Vec::from_iter(query.json_note::<Option<String>>(SITE_URL)?.flatten());
    for own in query.carrying.policy.identities() {
        sites.extend(query.masthead(own, None)?.home);
        sites.extend(own.web_url().map(String::from));
    }
    Ok(sites.iter().filter_map(|site| origin_of(site)).collect())
}

fn past_imports(query: &Query) -> Result<Vec<PastImport>> {
    let notes = query.json_notes::<PastImport>(HEADERS, usize::MAX)?;
    let mut all: Vec<_> = notes.into_iter().map(|(_, past)| past).collect();
    all.sort_by_key(|past| std::cmp::Reverse(past.time));
    Ok(all)
}

fn check_id(id: &str) -> Result<()> {
    match (1..=64).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        true => Ok(()),
        false => Err(Error::bad_request("an import's id has up to 64 ASCII letters and digits")),
    }
}

fn header(id: &str) -> String {
    format!("{HEADERS}{id}")
}

fn records(id: &str) -> String {
    format!("imports/records/{id}/")
}
