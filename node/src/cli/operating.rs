//! An operator's commands, which need no restart.

use std::str::FromStr;

use anyhow::{Result, bail};
use clap::Subcommand;
use factmesh_protocol::{Did, RecordHash, policy::Policy};
use libp2p::PeerId;

use super::{
    client::Client,
    output::{Output, note},
    render,
};
use crate::{
    services::operator::{PolicyCommand, PolicyOutcome},
    view,
};

#[derive(Subcommand)]
pub(super) enum Command {
    /// Carry an author's feed, and those that its claims cite
    Follow { did: Did },
    /// Stop carrying a feed. What is held stays
    Unfollow { did: Did },
    /// Say whose notices flag claims here
    #[command(subcommand)]
    Authority(AuthorityCommand),
    /// Refuse an author's new records, or a peer's connections
    Block {
        #[arg(value_name = "DID|PEER")]
        whom: Subject,
    },
    /// Undo `block` or `purge`
    Unblock {
        #[arg(value_name = "DID|PEER|RECORD")]
        whom: Subject,
    },
    /// Delete a record or a whole feed from this node, and block it
    Purge {
        #[arg(value_name = "RECORD|DID")]
        what: Subject,
    },
    /// List the connected peers
    Peers,
    /// Show whom this node follows, believes and blocks
    Policy,
}

#[derive(Subcommand)]
pub(super) enum AuthorityCommand {
    /// Let an author's notices flag claims, and carry its feed
    Add { did: Did },
    /// Stop counting an author's notices, which lifts the flags that only they raised
    Remove { did: Did },
}

#[derive(Clone)]
pub(super) enum Subject {
    Author(Did),
    Peer(PeerId),
    Record(RecordHash),
}

impl FromStr for Subject {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parsed = text.parse().map(Self::Author).or_else(|_| text.parse().map(Self::Record));
        parsed
            .or_else(|_| text.parse().map(Self::Peer))
            .map_err(|_| "expected a DID, a whole record hash or a peer id")
    }
}

impl Command {
    pub async fn run(self, client: &Client, output: Output) -> Result<()> {
        let (command, done) = match self {
            Self::Follow { did } => {
                (PolicyCommand::Follow(did.clone()), format!("Following {did}"))
            }
            Self::Unfollow { did } => {
                (PolicyCommand::Unfollow(did.clone()), format!("Not following {did}"))
            }
            Self::Authority(AuthorityCommand::Add { did }) => (
                PolicyCommand::AddAuthority(did.clone()),
                format!("The notices of {did} count here"),
            ),
            Self::Authority(AuthorityCommand::Remove { did }) => {
                let policy: Policy = client.get("/v1/policy", &[]).await?;
                if policy.settings.authorities.contains(&did) {
                    note("note: it will count again if the next `run` names it with --authority");
                }
                (
                    PolicyCommand::RemoveAuthority(did.clone()),
                    format!("The notices of {did} flag nothing"),
                )
            }
            Self::Block { whom: Subject::Author(did) } => (
                PolicyCommand::BlockAuthor(did.clone()),
                format!(
                    "Blocked {did}. Its held records stay, and it can still \
                     retract them; `purge` deletes them"
                ),
            ),
            Self::Block { whom: Subject::Peer(peer) } => {
                (PolicyCommand::BlockPeer(peer.to_string()), format!("Blocked the peer {peer}"))
            }
            Self::Block { whom: Subject::Record(_) } => {
                bail!("a single record is blocked by `factmesh purge`")
            }
            Self::Unblock { whom: Subject::Author(did) } => {
                (PolicyCommand::UnblockAuthor(did.clone()), format!("Unblocked {did}"))
            }
            Self::Unblock { whom: Subject::Peer(peer) } => {
                (PolicyCommand::UnblockPeer(peer.to_string()), format!("Unblocked the peer {peer}"))
            }
            Self::Unblock { whom: Subject::Record(hash) } => {
                (PolicyCommand::UnblockRecord(hash), format!("Unblocked {hash}"))
            }
            Self::Purge { what: Subject::Author(did) } => {
                (PolicyCommand::PurgeAuthor(did.clone()), format!("Purged and blocked {did}"))
            }
            Self::Purge { what: Subject::Record(hash) } => {
                (PolicyCommand::PurgeRecord(hash), format!("Purged and blocked {hash}"))
            }
            Self::Purge { what: Subject::Peer(_) } => bail!(
                "records belong to authors, not peers; to keep a peer out, use `factmesh block`"
            ),
            Self::Peers => {
                let connected: view::Peers = client.get("/v1/peers", &[]).await?;
                return output.result(&connected, || render::peers(&connected.peers));
            }
            Self::Policy => {
                let policy: Policy = client.get("/v1/policy", &[]).await?;
                return output.result(&policy, || render::policy(&policy));
            }
        };
        apply(client, &command, &done, output).await
    }
}

async fn apply(client: &Client, command: &PolicyCommand, done: &str, output: Output) -> Result<()> {
    let result: PolicyOutcome = client.post("/v1/orders", command).await?;
    if result.corrections > 0 {
        note(format_args!(
            "warning: {} of the records deleted were corrections; what rested on \
             them is no longer flagged here",
            result.corrections
        ));
    }
    if let PolicyCommand::Unfollow(did) = command
        && client.get::<Policy>("/v1/policy", &[]).await?.names(did)
    {
        note(
            "note: the feed is still carried, as this node's own or as an \
             authority, validator or issuer",
        );
    }
    output.result(&result, || match command {
        PolicyCommand::PurgeAuthor(_) | PolicyCommand::PurgeRecord(_) => {
            format!("{done}: {} deleted.", render::count(result.purged, "record"))
        }
        _ if result.changed => format!("{done}."),
        _ => format!("{done} (no change)."),
    })
}
