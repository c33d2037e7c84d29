//! The node's own claims as entries of `factcheck.json`, with what validators say of them.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use factmesh_protocol::{
    Body, ClaimHash, Did, Record, RecordHash, Timestamp, Verdict,
    attest::AttestationState,
    foreign::{jws::Jws, wrapped::Wrapped},
    site::{EXTENSION, plan::erases},
};
use serde_json::{Value, json};
use url::Url;

use super::{ATTESTATIONS_PATH, SiteExporter};
use crate::{
    Error, Result,
    core::{
        query::{Case, Query, members},
        signer::Keys,
    },
    services::trust::Asker,
    view::Composed,
};

const ATTESTATIONS_PER_CLAIM: usize = 100;

pub(super) struct Exported {
    /// What the node's profile calls it.
    pub name: Option<String>,
    /// Its records, oldest first, without any that holds an erased text.
    pub records: Vec<Record>,
    /// Its claims, in the order of their first publication.
    pub entries: Vec<Value>,
    /// When the newest event was stored.
    pub as_of: Timestamp,
    /// Its claims whose texts it has erased.
    pub erased: HashSet<ClaimHash>,
    /// The entries that have attestations, by their place, each with its status.
    attested: Vec<(usize, ClaimHash, Verdict)>,
}

impl Exported {
    pub fn read(query: &Query) -> Result<Self> {
        let identities: Vec<_> = query.carrying.policy.identities().cloned().collect();
        let own = query.own_records()?;
        let events = own.iter().filter(|(record, _)| matches!(record.body(), Body::Event(..)));
        let as_of = events.map(|(_, seen)| *seen).max().unwrap_or(Timestamp::UNIX_EPOCH);
        let mut records: Vec<_> = own.into_iter().map(|(record, _)| record).collect();

        let mut erased = HashSet::new();
        let mut listed = HashSet::new();
        for claim in records.iter().filter(|it| erases(it)).filter_map(|it| it.body().claim()) {
            let held = query.held(claim, &identities, 1)?;
            erased.extend((held.content.is_none() || held.is_erased()).then_some(claim));
        }
        records.retain(|record| !quoted_claims(record).iter().any(|claim| erased.contains(claim)));

        let mut entries = Vec::new();
        let mut attested = Vec::new();
        for first in records.iter().filter(|record| record.body().content().is_some()) {
            let Some(claim) = first.body().claim().filter(|claim| listed.insert(*claim)) else {
                continue;
            };
            let Some(assertion) = query.first_assertion(claim, &identities)? else { continue };
            let Some(last) = &assertion.content else { continue };
            let target = claim.to_string();
            let is_attested = query.is_attested(&target)?;
            attested.extend(is_attested.then_some((entries.len(), claim, assertion.status)));
            entries.push(entry(claim, last, first.time(), assertion.status)?);
        }
        let profile =
            identities.iter().find_map(|own| query.profile(own).transpose()).transpose()?;
        let name = match profile.as_ref().map(Record::body) {
            Some(Body::Profile(profile)) => profile.name.clone(),
            _ => None,
        };
        Ok(Self { name, records, entries, as_of, erased, attested })
    }

    /// The host of a `did:web`, or else the one that most claims and fact checks appear on.
    pub fn likely_url(&self, did: &Did) -> Option<String> {
        let mut counts = BTreeMap::<_, usize>::new();
        let reviews = self.records.iter().filter_map(|record| match record.body() {
            Body::Attestation(attestation) => attestation.url.as_deref(),
            _ => None,
        });
        let stories = self.entries.iter().filter_map(|entry| entry["url"].as_str());
        let pages = stories.chain(reviews).filter_map(|page| Url::parse(page).ok());
        for page in pages.filter(|page| page.scheme() == "https") {
            *counts.entry(page.origin().ascii_serialization()).or_default() += 1;
        }
        let commonest =
            counts.into_iter().max_by_key(|(_, count)| *count).map(|(origin, _)| origin);
        did.web_url().map(|url| url.origin().ascii_serialization()).or(commonest)
    }

    /// Adds verdicts by domain and references to attestations, and gives the files referred to.
    pub async fn add_attestations(
        &mut self,
        SiteExporter { core, trust, .. }: &SiteExporter,
        base: &str,
    ) -> Result<BTreeMap<String, String>> {
        let mut files = BTreeMap::new();
        if self.attested.is_empty() {
            return Ok(files);
        }
        let profile = trust.profile(b"", Asker::Operator).await?;
        let policy = core.policy();
        for &(at, claim, status) in &self.attested {
            let mut case = trust.case(claim.to_string(), Some(&profile)).await?;
            case.attested.retain(|one| !policy.is_local(&one.author));
            let composed = trust.verdict(&case, &profile, None).await?;
            let counted = composed.explanation.iter().filter(|reason| reason.counted == Some(true));
            let counted: HashSet<_> = counted.filter_map(|reason| reason.attestation).collect();
            let entry = &mut self.entries[at];
            if !is_in_doubt(status) {
                add_verdicts(entry, &composed, &case, &counted);
            }
            let keys = core.signer().keys();
            let tokens = core.read(move |query| tokens(&keys, query, claim, &case, &counted));
            for (hash, token) in tokens.await?.into_iter().take(ATTESTATIONS_PER_CLAIM) {
                let path = format!("{ATTESTATIONS_PATH}/{}.jws", hex::encode(hash.0));
                let url = json!(format!("{base}/{path}"));
                match &mut entry["thirdPartyAttestations"] {
                    Value::Array(listed) if listed.contains(&url) => {}
                    Value::Array(listed) => listed.push(url),
                    other => *other = json!([url]),
                }
                files.insert(path, token);
            }
        }
        Ok(files)
    }
}

fn entry(claim: ClaimHash, last: &Record, published: Timestamp, status: Verdict) -> Result<Value> {
    let Value::Object(mut members) = members(last)["claim"].take() else {
        return Err(Error::internal("a publication has no claim"));
    };
    members.entry("datePublished").or_insert(json!(published));
    let derived = [
        ("@type", json!("ClaimReview")),
        ("claimHash", json!(claim)),
        ("primaryVerdict", json!(status)),
        (EXTENSION, json!({"record": last.hash()})),
    ];
    members.extend(derived.map(|(name, value)| (name.to_owned(), value)));
    if is_in_doubt(status) {
        members.remove("verdictsByDomain");
    }
    Ok(members.into())
}

/// Readers prefer a domain's verdict to the primary one (FACTCHECK §7), so it would hide these.
fn is_in_doubt(status: Verdict) -> bool {
    matches!(status, Verdict::Retracted | Verdict::CascadePending)
}

fn add_verdicts(
    entry: &mut Value,
    composed: &Composed,
    case: &Case,
    counted: &HashSet<RecordHash>,
) {
    for domain in composed.domains.iter().filter(|domain| !domain.self_declared) {
        let checks = case.attested.iter().filter(|one| {
            counted.contains(&one.hash)
                && one.attestation.consensus_domain.as_ref() == Some(&domain.domain)
        });
        let day = checks.map(|one| one.time).max().map(super::page::day);
        if !entry["verdictsByDomain"].is_object() {
            entry["verdictsByDomain"] = json!({});
        }
        entry["verdictsByDomain"][&domain.domain] =
            json!({"verdict": domain.verdict, "validators": domain.validators, "lastChecked": day});
    }
}

/// Each JWS that the site can offer on `claim`: the node's own live attestations, and those of
/// others that came as a JWS and either count or were put here by the operator. Withdrawals that
/// came so are offered too, for whoever took the attestation from us earlier.
fn tokens(
    keys: &Keys,
    query: &Query,
    claim: ClaimHash,
    case: &Case,
    counted: &HashSet<RecordHash>,
) -> Result<BTreeMap<RecordHash, String>> {
    let policy = &query.carrying.policy;
    let mut tokens = BTreeMap::new();
    let mut wrappers = HashMap::new();
    let mut withdrawals = BTreeSet::new();
    for one in &case.attested {
        let by_its_author = one.withdrawals.iter().filter(|event| event.author == one.author);
        withdrawals.extend(by_its_author.map(|event| event.hash));
        match (one.state, one.wrapper) {
            (AttestationState::Live, Some(wrapper)) => _ = wrappers.insert(wrapper, one.hash),
            (AttestationState::Live, None) => {
                let token = query.record(one.hash)?.and_then(|record| keys.as_jws(&record));
                tokens.extend(token.map(|token| (one.hash, token)));
            }
            _ => {}
        }
    }
    for (record, _) in
        query.wrappers(&claim.to_string(), ATTESTATIONS_PER_CLAIM, &BTreeSet::new())?.records
    {
        let Body::Document(document) = record.body() else { continue };
        let Some(inner) = Wrapped::all_in(document).pop().filter(|_| Jws::is_one(document)) else {
            continue;
        };
        let is_ours = policy.is_own(record.author());
        let is_offered = match wrappers.get(&record.hash()) {
            Some(hash) => is_ours || counted.contains(hash),
            None => withdrawals.contains(&inner.hash) && is_signed(query, &inner)?,
        };
        if is_offered && !policy.is_local(record.author()) {
            let token = document.as_str().map_or_else(|| document.to_string(), str::to_owned);
            tokens.insert(inner.hash, token);
        }
    }
    Ok(tokens)
}

/// A forged copy has the hash of the real one.
fn is_signed(query: &Query, inner: &Wrapped) -> Result<bool> {
    Ok(query.document(&inner.author)?.is_some_and(|keys| inner.verify(&keys).is_ok()))
}

/// The claims whose text `record` may hold.
fn quoted_claims(record: &Record) -> Vec<ClaimHash> {
    match record.body() {
        Body::Document(document) => {
            Wrapped::all_in(document).iter().filter_map(|inner| inner.body.claim()).collect()
        }
        body => body.claim_text().map(ClaimHash::of).into_iter().collect(),
    }
}
