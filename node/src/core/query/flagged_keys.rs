//! The flagged keys under one prefix, each with the signed records that prove its flag.

use std::collections::{BTreeMap, BTreeSet};

use factmesh_protocol::{Body, Did, Record, RecordHash, SourceId, Verdict, record::Severity};
use factmesh_store::{Assertion, FlaggedKey, KeyIndex};
use serde_json::value::RawValue;

use super::{Query, content};
use crate::{Error, Result, view};

const KEYS_LISTED: usize = 32;
const NOTICES_LISTED: usize = 3;
const CLAIMS_LISTED: usize = 3;
/// A longer chain is left out, and the reader cannot verify it.
const CHAIN_STEPS: usize = 8;
const LINKS_SEARCHED: usize = 100_000;
/// Once the records come to this, no further key is listed.
const RECORD_BYTES: usize = 2 << 20;

/// The records of one answer, as they are gathered.
struct Proofs<'a> {
    query: &'a Query,
    records: BTreeMap<RecordHash, Record>,
    links_left: usize,
}

impl Query {
    /// The index says which keys to look at. What is said of each is as it stands now.
    pub fn flagged_under(&self, index: &KeyIndex, prefix: [u8; 2]) -> Result<view::PrefixBucket> {
        let mut proofs =
            Proofs { query: self, records: BTreeMap::new(), links_left: LINKS_SEARCHED };
        let mut flags = Vec::new();
        let mut complete = !index.is_cut();
        for (place, indexed) in index.starting_with(prefix).iter().enumerate() {
            if place == KEYS_LISTED || proofs.bytes() > RECORD_BYTES {
                complete = false;
                break;
            }
            if let Some(flagged) = self.flagged_key(indexed, CLAIMS_LISTED)? {
                flags.push(proofs.prove(flagged)?);
            }
        }
        let signers: BTreeSet<&Did> = proofs.records.values().map(Record::author).collect();
        let raw = |(hash, record): (&RecordHash, &Record)| {
            Ok((*hash, RawValue::from_string(record.json().into()).map_err(Error::internal)?))
        };
        Ok(view::PrefixBucket {
            flags,
            records: proofs.records.iter().map(raw).collect::<Result<_>>()?,
            authors: self.authors(signers)?,
            complete,
        })
    }
}

impl Proofs<'_> {
    fn prove(&mut self, FlaggedKey { key, assertions, more }: FlaggedKey) -> Result<view::KeyFlag> {
        let mut in_force = self.query.notice_views(&key)?;
        in_force.retain(|notice| notice.in_force);
        in_force.reverse();
        in_force.sort_by_key(|notice| notice.notice.precedence(true));
        let notices: Vec<_> = in_force.iter().take(NOTICES_LISTED).map(|it| it.hash).collect();
        for notice in &notices {
            self.add_cause(*notice, &key.all_keys())?;
        }
        let mut claims = Vec::new();
        for assertion in &assertions {
            claims.extend(self.prove_claim(assertion, &key)?);
        }
        Ok(view::KeyFlag { key: key.to_string(), notices, claims, more_claims: more })
    }

    fn prove_claim(
        &mut self,
        assertion: &Assertion,
        page: &SourceId,
    ) -> Result<Option<view::KeyClaim>> {
        let Some(publication) = &assertion.content else { return Ok(None) };
        let own = |severity| self.query.own_in_force(assertion, severity, 1).map(|mut it| it.pop());
        let (status, cause, chain) = if assertion.status == Verdict::Retracted {
            (Verdict::Retracted, own(Severity::Retracted)?, Vec::new())
        } else if let Some(dispute) = own(Severity::Disputed)? {
            (Verdict::Disputed, Some(dispute), Vec::new())
        } else {
            let (cause, chain) = self.chain_from(assertion)?.unzip();
            (Verdict::CascadePending, cause, chain.unwrap_or_default())
        };
        if let Some(cause) = cause {
            let citing = chain.last().and_then(|last| last.body().content()).or(content(assertion));
            let uris = citing.into_iter().flat_map(|it| &it.sources).flat_map(|it| &it.uri);
            self.add_cause(cause, &Vec::from_iter(uris.flat_map(|uri| SourceId::keys(uri))))?;
        }
        Ok(Some(view::KeyClaim {
            record: self.add(publication.clone()),
            status,
            cause,
            chain: chain.into_iter().map(|step| self.add(step)).collect(),
            speaks_for_site: self.query.speakers(page)?.contains(&assertion.id.author),
        }))
    }

    /// The gravest cause, and the publications on the way to it.
    fn chain_from(&mut self, assertion: &Assertion) -> Result<Option<(RecordHash, Vec<Record>)>> {
        let Some(cause) = self.query.gravest_causes(assertion, 1)?.pop() else { return Ok(None) };
        let path = self.query.path(assertion, cause, &mut self.links_left)?;
        let mut chain = Vec::new();
        if path.steps.len() <= CHAIN_STEPS {
            for step in &path.steps {
                chain.extend(self.query.content_at(step)?);
            }
        }
        Ok(Some((cause.record, chain)))
    }

    /// With a notice go its last amendment and, if it names its source otherwise than by one of
    /// `keys`, the work that lists both names.
    fn add_cause(&mut self, hash: RecordHash, keys: &[SourceId]) -> Result<()> {
        let Some(record) = self.query.record(hash)? else { return Ok(()) };
        if let Body::Notice(notice) = record.body() {
            let source = SourceId::new(&notice.source);
            let amends =
                |it: &Record| matches!(it.body(), Body::Amendment(it) if it.amends == hash);
            let has_key = |names: Vec<SourceId>| names.iter().any(|name| keys.contains(name));
            let lists_key = |it: &Record| matches!(it.body(), Body::Work(it) if has_key(it.keys()));
            let amendment = match self.query.carrying.policy.is_authority(record.author()) {
                true => self.query.notices_by(record.author(), &source)?.into_iter().find(amends),
                false => None,
            };
            let work = match has_key(source.all_keys()) {
                true => None,
                false => self.query.works(&source)?.into_iter().find(lists_key),
            };
            for bearing in amendment.into_iter().chain(work) {
                self.add(bearing);
            }
        }
        self.add(record);
        Ok(())
    }

    fn add(&mut self, record: Record) -> RecordHash {
        let hash = record.hash();
        self.records.insert(hash, record);
        hash
    }

    fn bytes(&self) -> usize {
        self.records.values().map(|record| record.json().len()).sum()
    }
}
