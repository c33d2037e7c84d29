//! What the library and HTTP both do: the services, and the network if the node is on it.

use std::{collections::BTreeSet, ops::Deref, sync::Arc, time::Duration};

use factmesh_protocol::{
    Did, Draft, Record,
    trust::quorum::{Mode, Quorum},
};
use factmesh_store::Binding;
use libp2p::Multiaddr;
use serde::{Deserialize, Serialize};
use tokio::time::{Instant, timeout_at};

use crate::{
    ChangeQuery, Error, Result,
    action::Action,
    core::{
        blocking,
        query::{
            Evidence, cursor,
            watch::{Access, FlagQuery},
        },
    },
    p2p::{Net, ask_for_claim},
    services::{Services, authoring::Remarks, trust::Asker},
    view,
};

/// A peer's answer makes us fetch at most this many DID documents.
const AUTHORS_RESOLVED: usize = 32;

#[derive(Clone)]
pub(crate) struct App {
    pub services: Arc<Services>,
    /// None when a command has opened the store of a stopped node. It is shared, since a request
    /// clones this at every layer.
    pub net: Option<Arc<Net>>,
    pub token: Arc<str>,
}

impl Deref for App {
    type Target = Services;

    fn deref(&self) -> &Services {
        &self.services
    }
}

/// A question for other nodes.
#[derive(Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Inquiry {
    pub claim: String,
    /// Whom to ask. Without it, the connected peers.
    #[schema(value_type = Option<String>)]
    pub via: Option<Multiaddr>,
    /// Applied here, and never sent on.
    pub profile: Option<serde_json::Value>,
    pub mode: Option<Mode>,
}

/// A claim, and what this node makes of it.
#[derive(Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct Judged {
    #[serde(flatten)]
    pub claim: view::Claim,
    pub verdict: view::Composed,
    pub quorum: Quorum,
    /// Authors whose notices count here only because the peer counts them.
    #[serde(rename = "peerAuthorities")]
    pub peer_authorities: Vec<Did>,
    /// False if records were left out, for size or for unknown keys.
    pub complete: bool,
}

impl App {
    pub async fn author(&self, draft: Draft) -> Result<view::Signed> {
        let mut remarks = Remarks::default();
        let record = self.authoring.sign(draft, &mut remarks).await?;
        self.deliver(&record, remarks).await
    }

    pub async fn perform(&self, action: Action) -> Result<view::Signed> {
        self.perform_as_previewed(action, None).await
    }

    /// With the digest of a preview, it signs only what that showed.
    pub async fn perform_as_previewed(
        &self,
        action: Action,
        digest: Option<&str>,
    ) -> Result<view::Signed> {
        let (record, remarks) = self.authoring.perform(action, digest).await?;
        self.deliver(&record, remarks).await
    }

    async fn deliver(&self, record: &Record, mut remarks: Remarks) -> Result<view::Signed> {
        let peers = match &self.net {
            Some(net) => crate::sync::deliver(&net.syncer, record).await?,
            None => 0,
        };
        let refusals = self.refusals().into_iter().filter(|it| it.feed == *record.author());
        remarks.warnings.extend(refusals.filter(|_| peers == 0).map(|it| it.in_words()));
        Ok(remarks.receipt(record, peers))
    }

    /// The connected peers that refuse records of ours which no other has taken.
    fn refusals(&self) -> Vec<view::Refused> {
        let net = self.net.as_ref().filter(|_| self.core.reader().head().outbox > 0);
        net.map(|net| net.syncer.refusals()).unwrap_or_default()
    }

    pub async fn changes(&self, mut query: ChangeQuery, wait: Duration) -> Result<view::Changes> {
        let deadline = Instant::now()
            .checked_add(wait)
            .ok_or_else(|| Error::bad_request("too long a wait"))?;
        loop {
            let asked = query.clone();
            let seq = self.core.reader().head().seq;
            let page = self.core.read(move |reader| reader.changes(&asked)).await?;
            let mut heads = self.core.heads();
            let more = page.more;
            let grown = async { more || heads.wait_for(|head| head.seq > seq).await.is_ok() };
            if !page.changes.is_empty()
                || Instant::now() >= deadline
                || timeout_at(deadline, grown).await != Ok(true)
            {
                return Ok(page);
            }
            query.after = Some(page.cursor);
        }
    }

    /// A node that is catching up may lack retractions that another already has.
    pub async fn flags(&self, name: &str, asked: FlagQuery, access: Access) -> Result<view::Flags> {
        let peers = self.net.as_deref().map(Net::peer_views).unwrap_or_default();
        let is_behind = |it: &view::Peer| it.behind > 0 || (it.relay && it.synced_at.is_none());
        // Anyone can connect, and claim to be ahead.
        let mut flags = self.watchlists.flags(name, asked, access).await?;
        if peers.iter().filter(|it| it.outbound).any(is_behind) {
            flags.settled = false;
            flags.warnings.push("this node is still catching up with its peers".into());
        }
        Ok(flags)
    }

    pub async fn inquire(&self, Inquiry { claim, via, profile, mode }: Inquiry) -> Result<Judged> {
        let profile = profile.map(|profile| profile.to_string()).unwrap_or_default();
        let profile = self.trust.profile(profile.as_bytes(), Asker::Operator).await?;
        let mut evidence = match (via, &self.net) {
            (Some(address), _) => {
                let policy = self.core.policy();
                ask_for_claim(&address, &policy.settings.fetch.extra_roots, claim.clone()).await?
            }
            (None, Some(net)) => net.ask_all_for_claim(claim.clone()).await?,
            (None, None) => {
                return Err(Error::peer(
                    "no node is running, so no peer is connected; name one with --via",
                ));
            }
        };
        let ours = self.core.policy().authorities();
        let peer_authorities = evidence.authorities.difference(&ours).cloned().collect();
        evidence.authorities.extend(ours);
        let mut evidence = self.core.read(move |query| query.correct(evidence)).await?;
        let keys = self.keys_for(&mut evidence).await?;
        let complete = !evidence.truncated;
        let now = self.core.now();
        let (claim, case) = blocking(move || evidence.examine(&claim, keys, now)).await??;
        let case = self.core.read(move |query| query.apply_local_facts(case)).await?;
        let verdict = self.trust.verdict_for_reader(&case, &profile, None).await?;
        let quorum = self.trust.quorum(&case, &profile, mode.unwrap_or(Mode::Standard)).await?;
        Ok(Judged { claim, verdict, quorum, peer_authorities, complete })
    }

    /// Resolves the authors in a peer's answer ourselves, since the peer cannot vouch for a key.
    async fn keys_for(&self, evidence: &mut Evidence) -> Result<Vec<Binding>> {
        let authors = evidence.records.iter().map(Record::author);
        let authors: BTreeSet<_> =
            authors.filter(|did| did.embedded_key().is_none()).cloned().collect();
        self.resolver.resolve_all(authors.iter().take(AUTHORS_RESOLVED)).await;
        let wanted = authors.len();
        let keys = self.core.read(move |query| {
            let held = authors.iter().filter_map(|did| query.binding(did).transpose());
            Ok(held.collect::<Result<Vec<_>, _>>()?)
        });
        let keys = keys.await?;
        evidence.truncated |= keys.len() < wanted;
        Ok(keys)
    }

    pub fn status(&self) -> view::Status {
        let head = self.core.reader().head();
        let carrying = self.core.reader().carrying();
        let net = self.net.as_deref();
        let policy = &carrying.policy;
        view::Status {
            did: self.core.did(),
            former: policy.former.iter().cloned().collect(),
            peer_id: net.map(|net| net.peer_id().to_string()),
            listen: net.iter().flat_map(|net| net.addresses()).map(|it| it.to_string()).collect(),
            relay: policy.settings.relay,
            members_only: policy.settings.members_only,
            records: head.records,
            feeds: head.usage.feeds,
            following: carrying.wanted().iter().filter(|feed| !policy.signs_for(feed)).count(),
            peers: net.map_or(0, Net::peer_count),
            remembered_peers: net.map_or(0, Net::remembered),
            settled: self.core.is_settled(&head) && self.trust.has_reviewed(&head),
            followed_settled: self.core.is_settled_for_followed(&head)
                && self.trust.has_reviewed(&head),
            backlog: head.backlog,
            followed_backlog: head.followed_backlog,
            parked_feeds: head.parked,
            stalled: self.core.stall().map(|stall| stall.to_string()),
            recovering: head.is_recovering,
            dated_ahead: self.core.dated_ahead(),
            last_repair: self.core.reader().recovery().map(|recovery| view::Repair {
                time: recovery.time,
                cause: recovery.cause.to_string(),
            }),
            outbox: head.outbox,
            refused: self.refusals(),
            disk: head.usage.disk,
            max_disk: policy.settings.quotas.max_disk,
            lists: self.core.list_ages(),
            cursor: cursor(&head, head.seq),
            traffic: net.map(|net| net.syncer.traffic()).unwrap_or_default(),
        }
    }
}
