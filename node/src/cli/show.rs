//! `factmesh show`: a claim's view, with a profile's verdict and the quorums.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use clap::Args;
use factmesh_protocol::{
    ClaimHash, Did,
    foreign::PacketId,
    trust::quorum::{Mode, Quorum},
};
use libp2p::Multiaddr;
use serde_json::{Value, json};

use super::{
    client::Client,
    output::{Output, clean, note},
    render,
    trust::read_profile,
};
use crate::{
    app::{Inquiry, Judged},
    services::trust::ProfileReport,
    view,
};

/// A longer text does not fit in a URL, and is looked up by its hash alone.
const LONGEST_TYPED_BYTES: usize = 8000;

#[derive(Args)]
pub(super) struct Show {
    /// A claim's text or hash, the start of its hash, or a Strata packet's id
    claim: String,
    /// Compose the verdict under this profile: a file, or open, newsroom, science or cautious
    #[arg(long, value_name = "CPML")]
    profile: Option<String>,
    /// The thresholds for quorums: strict, standard or wild
    #[arg(long, default_value = "standard")]
    mode: Mode,
    /// Ask this peer, and verify the records behind its answer. The profile stays here
    #[arg(long, value_name = "MULTIADDR")]
    via: Option<Multiaddr>,
    /// Ask the connected peers, and verify the records behind their answers
    #[arg(long, conflicts_with = "via")]
    network: bool,
}

impl Show {
    pub async fn run(self, client: &Client, output: Output) -> Result<()> {
        let profile = self.profile.as_deref().map(read_profile).transpose()?;
        if let Ok(id) = self.claim.parse() {
            ensure!(
                self.via.is_none() && !self.network,
                "peers cannot be asked about a packet; follow those who attest to it"
            );
            return show_packet(client, &id, profile.as_ref(), self.mode, output).await;
        }
        let mut judged = match (self.via, self.network) {
            (None, false) => {
                from_own_store(client, &self.claim, profile.as_ref(), self.mode).await?
            }
            (via, _) => {
                let profile = profile.clone();
                let inquiry = Inquiry { claim: self.claim, via, profile, mode: Some(self.mode) };
                from_peers(client, &inquiry).await?
            }
        };
        let view::Claim { attestations, authors, .. } = &mut judged.claim;
        drop_distrusted(client, profile.as_ref(), attestations, authors).await;
        output.result(&judged, || render::claim(&judged))
    }
}

async fn show_packet(
    client: &Client,
    id: &PacketId,
    profile: Option<&Value>,
    mode: Mode,
    output: Output,
) -> Result<()> {
    let path = format!("/v1/packets/{id}");
    let mut packet: view::Packet = client.get(&path, &[]).await?;
    while let after @ Some(_) = packet.next.take() {
        let page: view::Packet = client.get(&path, &[("after", after)]).await?;
        packet.attestations.extend(page.attestations);
        packet.authors.extend(page.authors);
        packet.abridged |= page.abridged;
        packet.next = page.next;
    }
    let quorum = quorum(client, id.as_str(), profile, mode).await?;
    drop_distrusted(client, profile, &mut packet.attestations, &packet.authors).await;
    let mut shown = json!(packet);
    shown["quorum"] = json!(quorum);
    output.result(&shown, || render::packet(&packet, &quorum))
}

/// Without a profile it asks as the released nodes understand.
async fn quorum(
    client: &Client,
    target: &str,
    profile: Option<&Value>,
    mode: Mode,
) -> Result<Quorum> {
    let path = format!("/v1/claims/{target}/quorum");
    match profile {
        Some(profile) => client.post(&format!("{path}?mode={mode}"), profile).await,
        None => client.get(&path, &[("mode", Some(mode.to_string()))]).await,
    }
}

/// The first page of a claim's view. A loose match is remarked on.
pub(super) async fn find_claim(client: &Client, typed: &str) -> Result<view::Claim> {
    let typed = if typed.len() > LONGEST_TYPED_BYTES {
        ClaimHash::of(typed).to_string()
    } else {
        typed.to_owned()
    };
    client.get("/v1/claims", &[("q", Some(typed))]).await.inspect(remark_if_loose)
}

async fn from_own_store(
    client: &Client,
    typed: &str,
    profile: Option<&Value>,
    mode: Mode,
) -> Result<Judged> {
    let mut claim = find_claim(client, typed).await?;
    let path = format!("/v1/claims/{}", claim.claim_hash);
    while let after @ Some(_) = claim.next.take() {
        let page: view::Claim = client.get(&path, &[("after", after)]).await?;
        claim.assertions.extend(page.assertions);
        claim.attestations.extend(page.attestations);
        claim.authors.extend(page.authors);
        (claim.more_assertions, claim.more_attestations) =
            (page.more_assertions, page.more_attestations);
        claim.abridged |= page.abridged;
        (claim.claim_text, claim.next) = (claim.claim_text.or(page.claim_text), page.next);
    }
    let verdict = client.post_or_empty(&format!("{path}/verdict"), profile).await?;
    let quorum = quorum(client, &claim.claim_hash.to_string(), profile, mode).await?;
    Ok(Judged { claim, verdict, quorum, peer_authorities: Vec::new(), complete: true })
}

async fn from_peers(client: &Client, inquiry: &Inquiry) -> Result<Judged> {
    let judged: Judged = client.post("/v1/inquiries", inquiry).await?;
    remark_if_loose(&judged.claim);
    for authority in &judged.peer_authorities {
        note(format_args!(
            "note: the notices of {authority} count here because the peer counts them, as an \
             authority's or as co-signed"
        ));
    }
    if !judged.complete {
        note(
            "warning: records were left out of the answer, for size or for keys \
             that cannot be resolved; follow the authors to get them all",
        );
    }
    Ok(judged)
}

async fn drop_distrusted(
    client: &Client,
    profile: Option<&Value>,
    attestations: &mut Vec<view::Attestation>,
    authors: &BTreeMap<Did, view::Author>,
) {
    // Without a token the node keeps its own profile to itself, and its verdict already leaves
    // these out.
    let Ok(report) = client.post_or_empty::<ProfileReport>("/v1/profiles/check", profile).await
    else {
        return;
    };
    let distrusted = report.resolved["validators"]["distrust"].clone();
    let distrusted: Vec<Did> = serde_json::from_value(distrusted).unwrap_or_default();
    attestations.retain(|one| {
        let operator = authors.get(&one.author).and_then(|known| known.mirrored_by.as_ref());
        !distrusted.contains(&one.author) && operator.is_none_or(|did| !distrusted.contains(did))
    });
}

fn remark_if_loose(claim: &view::Claim) {
    if let Some(remark) = claim.loose_match() {
        note(format_args!("note: {}", clean(&remark)));
    }
}
