//! What the library and HTTP both do: the engine, and the network if the node is on it.

use std::{sync::Arc, time::Duration};

use factmesh_protocol::{Did, Draft};
use libp2p::Multiaddr;
use serde::{Deserialize, Serialize};
use tokio::time::{Instant, timeout_at};

use crate::{
    ChangeQuery, Error, Result,
    engine::{Engine, blocking},
    net::{Net, ask_for_claim},
    query::cursor,
    view,
};

#[derive(Clone)]
pub(crate) struct Service {
    pub engine: Engine,
    /// None when a command has opened the store of a stopped node.
    pub net: Option<Net>,
    pub token: Arc<str>,
}

/// A question for other nodes.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Inquiry {
    pub claim: String,
    /// Whom to ask. Without it, the connected peers.
    pub via: Option<Multiaddr>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct RemoteClaim {
    #[serde(flatten)]
    pub claim: view::Claim,
    /// Authors whose notices count here only because the peer counts them.
    #[serde(rename = "peerAuthorities")]
    pub peer_authorities: Vec<Did>,
    /// False if records were left out for size.
    pub complete: bool,
}

impl Service {
    pub async fn author(&self, draft: Draft) -> Result<view::Signed> {
        let record = self.engine.author(draft).await?;
        let peers = match &self.net {
            Some(net) => net.deliver(&record).await?,
            None => 0,
        };
        Ok(view::Signed { hash: record.hash(), claim_hash: record.body().claim(), peers })
    }

    pub async fn changes(&self, mut query: ChangeQuery, wait: Duration) -> Result<view::Changes> {
        let deadline = Instant::now()
            .checked_add(wait)
            .ok_or_else(|| Error::bad_request("too long a wait"))?;
        loop {
            let (asked, seq) = (query.clone(), self.engine.reader().head().seq);
            let page = self.engine.read(move |reader| reader.changes(&asked)).await?;
            let (mut heads, more) = (self.engine.heads(), page.more);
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

    pub async fn inquire(&self, Inquiry { claim, via }: Inquiry) -> Result<RemoteClaim> {
        let mut evidence = match (via, &self.net) {
            (Some(address), _) => ask_for_claim(&address, claim.clone()).await?,
            (None, Some(net)) => net.ask_all_for_claim(claim.clone()).await?,
            (None, None) => {
                return Err(Error::peer(
                    "no node is running, so no peer is connected; name one with --via",
                ));
            }
        };
        let ours = self.engine.reader().carrying().policy.authorities();
        let peer_authorities = evidence.authorities.difference(&ours).cloned().collect();
        evidence.authorities.extend(ours);
        let (complete, now) = (!evidence.truncated, self.engine.now());
        let claim = blocking(move || evidence.view(&claim, now)).await??;
        Ok(RemoteClaim { claim, peer_authorities, complete })
    }

    pub fn status(&self) -> view::Status {
        let (head, carrying, net) =
            (self.engine.reader().head(), self.engine.reader().carrying(), self.net.as_ref());
        let policy = &carrying.policy;
        view::Status {
            did: self.engine.did().clone(),
            peer_id: net.map(|net| net.peer_id().to_string()),
            listen: net
                .iter()
                .flat_map(|net| net.addresses())
                .map(|address| address.to_string())
                .collect(),
            relay: policy.settings.relay,
            records: head.records,
            feeds: head.usage.feeds,
            following: carrying.wanted().iter().filter(|feed| !policy.signs_for(feed)).count(),
            peers: net.map_or(0, Net::peer_count),
            settled: self.engine.is_settled(&head),
            outbox: head.outbox,
            disk: head.usage.disk,
            max_disk: policy.settings.quotas.max_disk,
            cursor: cursor(&head, head.seq),
            traffic: net.map(Net::traffic).unwrap_or_default(),
        }
    }
}
