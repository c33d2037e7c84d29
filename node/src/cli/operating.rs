//! An operator's commands, which need no restart.

use anyhow::Result;
use clap::Subcommand;
use factmesh_protocol::{Did, policy::Policy};
use serde_json::json;

use super::{
    client::Client,
    output::{Output, note},
    render,
};
use crate::{
    services::{
        moderation::Target,
        operator::{PolicyCommand, PolicyOutcome},
    },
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
    /// Say whose feeds a relay for members carries
    #[command(subcommand)]
    Member(MemberCommand),
    /// Lift a block. `undo` also brings back what a purge deleted
    Unblock {
        #[arg(value_name = "DID|PEER|RECORD")]
        whom: Target,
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

#[derive(Subcommand)]
pub(super) enum MemberCommand {
    /// Carry an author's feed, its mirrors and the feeds that it cites, free of quotas
    Add { did: Did },
    /// Take only an author's retractions from now on. What is held stays
    Remove { did: Did },
    /// List the members
    List,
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
            Self::Member(MemberCommand::Add { did }) => {
                (PolicyCommand::AddMember(did.clone()), format!("{did} is a member"))
            }
            Self::Member(MemberCommand::Remove { did }) => (
                PolicyCommand::RemoveMember(did.clone()),
                format!("{did} is no member. Its held records stay, and it can still retract them"),
            ),
            Self::Member(MemberCommand::List) => {
                let Policy { members, former_members, settings, .. } =
                    client.get("/v1/policy", &[]).await?;
                let json = json!({"membersOnly": settings.members_only, "members": members, "formerMembers": former_members});
                return output.result(&json, || {
                    let lines: String = members.iter().map(|did| format!("\n  {did}")).collect();
                    format!("{}.{lines}", render::count(members.len(), "member"))
                });
            }
            Self::Unblock { whom: Target::Peer(peer) } => {
                (Target::Peer(peer).unblocking(), format!("Unblocked the peer {peer}"))
            }
            Self::Unblock { whom } => (whom.unblocking(), format!("Unblocked {whom}")),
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
    if let PolicyCommand::Unfollow(did) | PolicyCommand::RemoveMember(did) = command
        && client.get::<Policy>("/v1/policy", &[]).await?.names(did)
    {
        note(
            "note: the feed is still carried, as this node's own or as an \
             authority, member, validator or issuer",
        );
    }
    if matches!(command, PolicyCommand::RemoveMember(_)) && !client.status().await?.members_only {
        note(
            "note: the node does not run with --members-only, so a relay still takes its records as a stranger's",
        );
    }
    output.result(&result, || {
        if result.changed { format!("{done}.") } else { format!("{done} (no change).") }
    })
}
