//! Answering the query protocol. Nothing of a local feed appears in any answer.

use factmesh_protocol::{
    Did,
    trust::quorum::Mode,
    wire::{
        self, MAX_ITEMS, RawRecord,
        query::{Request, Response},
    },
};

use super::{
    peer::Peer,
    serve::{encode_response, send_records, take_records},
    syncer::Syncer,
};
use crate::{
    ChangeQuery, Error, Result,
    core::{
        Core,
        query::{Case, Evidence, Query, position},
    },
    services::trust::{Asker, Resolved, Trust},
    view::Change,
};

/// Few enough that a page of the largest records still fits in a response.
const RECORDS_PER_PAGE: usize = 60;

/// A request that we cannot read may be from a later version, so it is no offence.
pub(crate) async fn answer(
    core: &Core,
    trust: &Trust,
    syncer: &Syncer,
    peer: &Peer,
    request: &[u8],
) -> Vec<u8> {
    encode_response(try_answer(core, trust, syncer, peer, request).await)
}

async fn try_answer(
    core: &Core,
    trust: &Trust,
    syncer: &Syncer,
    peer: &Peer,
    request: &[u8],
) -> Result<Response> {
    match wire::decode(request).map_err(Error::bad_request)? {
        Request::Records { hashes } => send_records(syncer, hashes).await,
        Request::Submit { records } => take_records(syncer, peer, records).await,
        Request::Claim { claim: typed } => core.read(move |query| claim(query, &typed)).await,
        Request::Verdict { claim, profile } => {
            let profile = profile.unwrap_or_default();
            let profile = trust.profile(profile.as_bytes(), Asker::Stranger).await?;
            let (case, records) = shared_case(core, trust, claim, &profile).await?;
            judged(&trust.verdict(&case, &profile, None).await?, records)
        }
        Request::Quorum { claim, mode } => {
            let profile = trust.profile(&[], Asker::Stranger).await?;
            let (case, records) = shared_case(core, trust, claim, &profile).await?;
            judged(&trust.quorum(&case, &profile, mode.unwrap_or(Mode::Standard)).await?, records)
        }
        Request::Feed { author, after } => {
            core.read(move |query| feed(query, &author, after.as_deref())).await
        }
        Request::Changes { after, author } => {
            core.read(move |query| changes(query, after, author)).await
        }
    }
}

/// The case on a claim or other target without what local feeds say of it, and the records behind it.
async fn shared_case(
    core: &Core,
    trust: &Trust,
    typed: String,
    profile: &Resolved,
) -> Result<(Case, Vec<RawRecord>)> {
    let (target, evidence) = core.read(move |query| shared_evidence(query, &typed)).await?;
    let mut case = trust.case(target, Some(profile)).await?;
    let policy = core.reader().carrying().policy;
    case.attested.retain(|attested| !policy.is_local(&attested.author));
    case.operators.retain(|mirror, _| !policy.is_local(mirror));
    Ok((case, evidence.records.iter().map(wire::raw).collect()))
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
