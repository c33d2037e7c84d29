//! Answering peers. Nothing of a local feed appears in any answer.

use std::sync::Arc;

use factmesh_protocol::{
    Did, RecordHash,
    trust::quorum::Mode,
    wire::{
        self, MAX_ITEMS, RECORD_BYTES_PER_MESSAGE, RawHash, RawRecord,
        query::{Request, Response, Submitted},
    },
};
use factmesh_store::Via;

use super::{Net, peer::Peer, requests::Channel, sync::arrivals};
use crate::{
    ChangeQuery, Error, Result,
    core::query::{Case, Evidence, Query, position},
    services::trust::{Asker, Resolved},
    view::{Change, Outcome},
};

/// Few enough that a page of the largest records still fits in a response.
const RECORDS_PER_PAGE: usize = 60;

impl Net {
    pub(super) async fn answer(
        &self,
        peer: &Arc<Peer>,
        channel: Channel,
        request: Vec<u8>,
    ) -> Vec<u8> {
        self.try_answer(peer, channel, &request)
            .await
            .or_else(|error| wire::encode(&Response::Error(error.into())))
            .unwrap_or_default()
    }

    /// A request that we cannot read may be from a later version, so it is no offence.
    async fn try_answer(
        &self,
        peer: &Arc<Peer>,
        channel: Channel,
        bytes: &[u8],
    ) -> Result<Vec<u8>> {
        let encoded = match channel {
            Channel::Query => {
                let request = wire::decode(bytes).map_err(Error::bad_request)?;
                wire::encode(&self.answer_query(peer, request).await?)
            }
            Channel::Sync => match wire::decode(bytes) {
                Ok(request) => wire::encode(&self.answer_sync(peer, request).await?),
                // `arrivals` shares the channel, but has a type of its own.
                Err(error) => {
                    let request = wire::decode(bytes).map_err(|_| Error::bad_request(error))?;
                    wire::encode(&self.core.read(|query| arrivals::answer(query, request)).await?)
                }
            },
        };
        encoded.map_err(Error::internal)
    }

    /// The case on a claim or other target without what local feeds say of it, and the records
    /// behind it.
    async fn shared_case(
        &self,
        typed: String,
        profile: Option<&Resolved>,
    ) -> Result<(Case, Vec<RawRecord>)> {
        let (target, evidence) =
            self.core.read(move |query| shared_evidence(query, &typed)).await?;
        let (mut case, policy) =
            (self.trust.case(target, profile).await?, self.core.reader().carrying().policy);
        case.attested.retain(|attested| !policy.is_local(&attested.author));
        case.operators.retain(|mirror, _| !policy.is_local(mirror));
        Ok((case, evidence.records.iter().map(wire::raw).collect()))
    }

    async fn answer_query(&self, peer: &Arc<Peer>, request: Request) -> Result<Response> {
        match request {
            Request::Records { hashes } => {
                self.core.read(move |query| records(query, &hashes)).await
            }
            Request::Claim { claim: typed } => {
                self.core.read(move |query| claim(query, &typed)).await
            }
            Request::Verdict { claim, profile } => {
                let profile = self
                    .trust
                    .profile(profile.unwrap_or_default().as_bytes(), Asker::Stranger)
                    .await?;
                let (case, records) = self.shared_case(claim, Some(&profile)).await?;
                judged(&self.trust.verdict(&case, &profile, None).await?, records)
            }
            Request::Quorum { claim, mode } => {
                let (case, records) = self.shared_case(claim, None).await?;
                judged(&self.trust.quorum(&case, mode.unwrap_or(Mode::Standard)).await?, records)
            }
            Request::Feed { author, after } => {
                self.core.read(move |query| feed(query, &author, after.as_deref())).await
            }
            Request::Changes { after, author } => {
                self.core.read(move |query| changes(query, after, author)).await
            }
            Request::Submit { records } => {
                let receipts = self.core.submit(records, Via::Submission).await?;
                let invalid =
                    receipts.iter().filter(|receipt| receipt.outcome == Outcome::Invalid).count();
                self.punish(peer, invalid, "invalid records").await;
                let results = receipts.iter().map(|receipt| Submitted {
                    outcome: receipt.outcome.as_str().into(),
                    code: receipt.code.map(|code| code.to_string()),
                });
                Ok(Response::Submitted { results: results.collect() })
            }
        }
    }
}

fn records(query: &Query, hashes: &[RawHash]) -> Result<Response> {
    let is_shared = query.shared_filter();
    let (mut records, mut bytes, mut covered) = (Vec::new(), 0, 0);
    for hash in hashes {
        if bytes >= RECORD_BYTES_PER_MESSAGE {
            break;
        }
        covered += 1;
        let Some(stored) = query.stored(RecordHash(**hash))? else { continue };
        if is_shared(&stored)? {
            bytes += stored.json.len();
            records.push(RawRecord::from(stored.json));
        }
    }
    Ok(Response::Records { records, covered })
}

fn judged(answer: &impl serde::Serialize, records: Vec<RawRecord>) -> Result<Response> {
    Ok(Response::Judged {
        answer: serde_json::to_string(answer).map_err(Error::internal)?,
        records,
    })
}

/// One answer for every kind of miss, or the error would tell of claims in local feeds.
fn shared_evidence(query: &Query, typed: &str) -> Result<(String, Evidence)> {
    let found = query.find_target(typed).and_then(|target| Ok((query.evidence(&target)?, target)));
    found.map(|(evidence, target)| (target, evidence)).map_err(|error| match error.status() {
        404 | 409 => Error::new(error.status(), error.code(), "no single claim held there matches"),
        _ => error,
    })
}

fn claim(query: &Query, typed: &str) -> Result<Response> {
    let (target, evidence) = shared_evidence(query, typed)?;
    let claim_hash = target.parse().map_err(Error::bad_request)?;
    Ok(Response::Claim {
        claim_hash,
        records: evidence.records.iter().map(wire::raw).collect(),
        authorities: evidence.authorities.into_iter().take(MAX_ITEMS).collect(),
        complete: !evidence.truncated,
    })
}

fn feed(query: &Query, author: &Did, after: Option<&str>) -> Result<Response> {
    if query.carrying.policy.is_local(author) {
        return Ok(Response::Page { records: Vec::new(), cursor: None, more: false });
    }
    let page = query.feed_records(author, &position(after)?, RECORDS_PER_PAGE)?;
    Ok(Response::Page {
        records: page.items.into_iter().map(|stored| stored.json.into_bytes().into()).collect(),
        more: page.next.is_some(),
        cursor: page.next.map(|next| next.to_string()),
    })
}

fn changes(query: &Query, after: Option<String>, author: Option<Did>) -> Result<Response> {
    let page = query.changes(&ChangeQuery {
        after,
        author,
        limit: Some(RECORDS_PER_PAGE),
        ..ChangeQuery::default()
    })?;
    let mut records = Vec::new();
    for change in page.changes {
        if let Change::Record(change) = change
            && let Some(record) = query.record(change.hash)?
            && !query.carrying.policy.is_local(record.author())
        {
            records.push(wire::raw(&record));
        }
    }
    Ok(Response::Page { records, cursor: Some(page.cursor), more: page.more })
}
