//! Changes to the operator's policy, which take effect at once and outlast a restart.

use factmesh_protocol::{Did, RecordHash, policy::Policy};
use factmesh_store::Purged;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

use crate::{
    Error, Result,
    core::{Core, dids, jobs::Allowance},
};

/// Records purged per batch, so that other writes go on meanwhile.
const PURGE_STEP: usize = 512;

#[derive(Debug, Clone, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Order)]
pub(crate) enum PolicyCommand {
    Follow(Did),
    Unfollow(Did),
    AddMember(Did),
    RemoveMember(Did),
    AddAuthority(Did),
    RemoveAuthority(Did),
    BlockAuthor(Did),
    UnblockAuthor(Did),
    BlockPeer(String),
    UnblockPeer(String),
    UnblockRecord(RecordHash),
    PurgeAuthor(Did),
    PurgeRecord(RecordHash),
}

#[derive(Debug, Clone, Default, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = OrderResult)]
pub(crate) struct PolicyOutcome {
    /// False if the policy already said so.
    pub changed: bool,
    pub purged: u64,
    /// How many of the purged records were retractions or other corrections.
    pub corrections: u64,
}

/// Changes the node's policy.
#[derive(Clone)]
pub(crate) struct Operator {
    pub core: Core,
}

impl Operator {
    pub async fn apply(&self, command: PolicyCommand) -> Result<PolicyOutcome> {
        self.check(&command)?;
        let amend = command.clone();
        let changed = self
            .core
            .write_within(1, command.allowance(), move |batch| {
                let mut changed = false;
                batch.change_policy(|policy| changed = amend.amend(policy))?;
                Ok(changed)
            })
            .await?;
        let purged = match command {
            PolicyCommand::PurgeRecord(hash) => {
                self.core
                    .write_within(1, Allowance::Reserve, move |batch| batch.purge_record(hash))
                    .await?
            }
            PolicyCommand::PurgeAuthor(author) => self.purge_feed(author).await?,
            _ => Purged::default(),
        };
        Ok(PolicyOutcome { changed, purged: purged.records, corrections: purged.corrections })
    }

    /// Follows those of `authors` whom the node neither carries nor blocks, and names them. On a
    /// relay for members it follows nobody, or any token could let a stranger in.
    pub async fn follow_new(&self, authors: Vec<&Did>) -> Result<BTreeSet<Did>> {
        let carrying = self.core.reader().carrying();
        let is_new = |author: &&Did| {
            let policy = &carrying.policy;
            !carrying.carries(author)
                && !policy.blocked_authors.contains(author)
                && !policy.settings.members_only
        };
        let new: BTreeSet<_> = authors.into_iter().filter(is_new).cloned().collect();
        if !new.is_empty() {
            let added = new.clone();
            self.core
                .write(1, |batch| batch.change_policy(|policy| policy.followed.extend(added)))
                .await?;
        }
        Ok(new)
    }

    fn has_carried(&self, author: &Did) -> bool {
        let carrying = self.core.reader().carrying();
        carrying.follows(author) || carrying.policy.former_members.contains(author)
    }

    pub fn check(&self, command: &PolicyCommand) -> Result<()> {
        match command {
            PolicyCommand::BlockAuthor(author) | PolicyCommand::PurgeAuthor(author)
                if self.core.policy().is_own(author) =>
            {
                Err(Error::bad_request(
                    "that is this node's own identity; to take a claim back, use `retract --erase`",
                ))
            }
            PolicyCommand::RemoveMember(author) if self.core.policy().signs_for(author) => {
                Err(Error::bad_request("that is this node's own identity or mirror"))
            }
            PolicyCommand::RemoveMember(author) if !self.has_carried(author) => {
                Err(Error::bad_request(format!(
                    "{author} is no member; `factmesh member list` shows who is"
                )))
            }
            PolicyCommand::RemoveAuthority(author) if self.core.policy().signs_for(author) => {
                Err(Error::bad_request(
                    "that is this node's own identity or mirror, whose notices always count here",
                ))
            }
            PolicyCommand::Follow(author)
            | PolicyCommand::AddMember(author)
            | PolicyCommand::AddAuthority(author)
                if self.core.policy().blocked_authors.contains(author) =>
            {
                Err(Error::bad_request(format!("{author} is blocked; `unblock` it first")))
            }
            PolicyCommand::Follow(author)
            | PolicyCommand::AddMember(author)
            | PolicyCommand::AddAuthority(author) => dids::check(author),
            _ => Ok(()),
        }
    }

    async fn purge_feed(&self, author: Did) -> Result<Purged> {
        let mut purged = Purged::default();
        while self.core.reader().feed(&author).is_some() {
            let author = author.clone();
            let step = move |batch: &mut factmesh_store::Batch<'_>| {
                batch.purge_feed(&author, PURGE_STEP, &mut purged).map(|()| purged)
            };
            purged = self.core.write_within(PURGE_STEP, Allowance::Reserve, step).await?;
        }
        Ok(purged)
    }
}

impl PolicyCommand {
    fn allowance(&self) -> Allowance {
        match self {
            Self::Follow(_)
            | Self::AddMember(_)
            | Self::AddAuthority(_)
            | Self::UnblockAuthor(_)
            | Self::UnblockPeer(_)
            | Self::UnblockRecord(_) => Allowance::Ordinary,
            _ => Allowance::Reserve,
        }
    }

    fn amend(self, policy: &mut Policy) -> bool {
        match self {
            Self::Follow(author) => {
                policy.unfollowed.remove(&author) | policy.followed.insert(author)
            }
            Self::Unfollow(author) => {
                let was_set = policy.settings.follow.remove(&author);
                policy.unfollowed.extend(was_set.then(|| author.clone()));
                policy.followed.remove(&author) | was_set
            }
            Self::AddMember(author) => {
                policy.former_members.remove(&author) | policy.members.insert(author)
            }
            Self::RemoveMember(author) => {
                let was_named =
                    policy.members.remove(&author) | Self::Unfollow(author.clone()).amend(policy);
                policy.former_members.insert(author) | was_named
            }
            Self::AddAuthority(author) => policy.added_authorities.insert(author),
            Self::RemoveAuthority(author) => {
                policy.added_authorities.remove(&author)
                    | policy.settings.authorities.remove(&author)
            }
            Self::BlockAuthor(author) | Self::PurgeAuthor(author) => {
                policy.blocked_authors.insert(author)
            }
            Self::UnblockAuthor(author) => policy.blocked_authors.remove(&author),
            Self::BlockPeer(peer) => policy.blocked_peers.insert(peer),
            Self::UnblockPeer(peer) => policy.blocked_peers.remove(&peer),
            Self::PurgeRecord(hash) => policy.blocked_records.insert(hash),
            Self::UnblockRecord(hash) => policy.blocked_records.remove(&hash),
        }
    }
}
