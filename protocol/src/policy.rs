//! An operator's decisions about what a node holds and whose notices count.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::{Did, Record, RecordHash, foreign::registry::Registry, trust::cosigning};

/// The most feeds that a node follows only because held claims cite them.
pub const MAX_UPSTREAM_FEEDS: usize = 10_000;

/// The largest correction that passes a full quota when no followed feed has a stake in it.
pub const SMALL_CORRECTION_BYTES: usize = 4096;

/// Whose work comes first, and who is listed first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Tier {
    /// The node's own feed, one that the operator named, or a confirmed mirror of such a one.
    Named,
    /// Cited or vouched for by a named feed, directly or not.
    Upstream,
    /// Any other.
    Stranger,
}

impl Tier {
    /// Every tier, the first first.
    pub const ALL: [Self; 3] = [Self::Named, Self::Upstream, Self::Stranger];

    /// Whether it is named or upstream.
    pub fn is_followed(self) -> bool {
        self != Self::Stranger
    }
}

/// The part of the policy that each `run` replaces.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    /// Carry every feed, within quotas.
    pub relay: bool,
    /// As a relay, carry only the named and upstream feeds.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub members_only: bool,
    /// Feeds to carry.
    pub follow: BTreeSet<Did>,
    /// Whose notices count, besides the node's own and its mirrors'.
    pub authorities: BTreeSet<Did>,
    /// Validators who have full reputation.
    pub trusted: BTreeSet<Did>,
    /// Issuers whose credentials count.
    pub issuers: BTreeSet<Did>,
    /// Whose credentials make convenors.
    pub foundations: BTreeSet<Did>,
    /// Changes to the co-signers that a notice needs.
    pub cosigning: cosigning::Thresholds,
    /// Where credentials are registered, if the node reads that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub registry: Option<Registry>,
    /// Sign `CASCADE_TRIGGERED` for the node's own claims.
    pub declare_cascades: bool,
    /// Room for feeds that the operator did not name.
    pub quotas: Quotas,
    /// Directories, by URL or file path, whose issuers' credentials count.
    pub directories: Vec<String>,
    /// The node's own consensus profile, if not the default.
    pub profile: Option<serde_json::Value>,
    /// The only URLs that a stranger's profile may have us fetch as its parents.
    pub profile_parents: BTreeSet<String>,
    /// Changes to the quorum thresholds.
    pub quorum: crate::trust::quorum::Thresholds,
    /// How to reach other sites.
    pub fetch: FetchSettings,
}

/// How to reach other sites.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct FetchSettings {
    /// Certificate authorities to believe besides the system's, in PEM.
    pub extra_roots: Vec<String>,
    /// Hosts to reach at a fixed address, whatever kind it is.
    pub hosts: BTreeMap<String, std::net::SocketAddr>,
    /// Allow private and loopback addresses.
    pub allow_private: bool,
    /// Where `did:plc` identities are looked up.
    pub plc_directory: String,
    /// How long a fetched document, directory or status list is used for.
    pub refresh_seconds: u64,
}

impl Default for FetchSettings {
    fn default() -> Self {
        Self {
            extra_roots: Vec::new(),
            hosts: BTreeMap::new(),
            allow_private: false,
            plc_directory: "https://plc.directory".into(),
            refresh_seconds: 86_400,
        }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            relay: false,
            members_only: false,
            follow: BTreeSet::new(),
            authorities: BTreeSet::new(),
            trusted: BTreeSet::new(),
            issuers: BTreeSet::new(),
            foundations: BTreeSet::new(),
            cosigning: cosigning::Thresholds::default(),
            registry: None,
            declare_cascades: true,
            quotas: Quotas::default(),
            directories: Vec::new(),
            profile: None,
            profile_parents: BTreeSet::new(),
            quorum: BTreeMap::new(),
            fetch: FetchSettings::default(),
        }
    }
}

/// Limits on strangers: the feeds that the operator did not name. Sizes are in [`disk_cost`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Quotas {
    /// Strangers are refused once all feeds together use four fifths of this. The last fifth is
    /// for named feeds and retractions, which are never refused for room.
    pub max_disk: u64,
    /// The most that one stranger may use.
    pub max_feed_disk: u64,
    /// No new stranger is taken once the node holds this many feeds.
    pub max_feeds: u64,
}

impl Default for Quotas {
    fn default() -> Self {
        Self { max_disk: 10 << 30, max_feed_disk: 256 << 20, max_feeds: 100_000 }
    }
}

/// What a node holds, as quotas count it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Usage {
    /// What all feeds are charged, for their records and for the work that these cause.
    pub disk: u64,
    /// The part of that which named and upstream feeds are charged.
    pub followed_disk: u64,
    /// Feeds with at least one record.
    pub feeds: u64,
}

impl Quotas {
    /// The limit that keeps out a feed which is charged `feed_disk`, if one does. Strangers cannot
    /// use up the room of upstream feeds.
    ///
    /// The next record's size plays no part, so once one record is refused all are: a claim
    /// cannot slip in behind its own refused retraction.
    pub fn exceeded(&self, tier: Tier, usage: Usage, feed_disk: u64) -> Option<&'static str> {
        if tier == Tier::Named {
            None
        } else if self.is_full(tier, usage) {
            Some("this node's room for feeds that it does not follow is full")
        } else if feed_disk >= self.max_feed_disk {
            Some("this author has used its room on this node")
        } else if feed_disk == 0 && tier == Tier::Stranger && usage.feeds >= self.max_feeds {
            Some("this node takes no more feeds")
        } else {
            None
        }
    }

    /// How much all feeds may use before those that are not named are refused.
    pub fn shared_room(&self) -> u64 {
        self.max_disk / 5 * 4
    }

    /// Whether the room that the feeds of a tier share is used up.
    pub fn is_full(&self, tier: Tier, usage: Usage) -> bool {
        let room = self.shared_room();
        match tier {
            Tier::Named => false,
            Tier::Upstream => usage.followed_disk >= room,
            Tier::Stranger => usage.disk >= room,
        }
    }

    /// Whether the cascade work of a feed that is charged so much for its `records` and its `work`
    /// must wait. However full the node is, there is room to flag each claim about twice.
    pub fn parks(&self, tier: Tier, usage: Usage, records: u64, work: u64) -> bool {
        work > 4096 + records / 4 && self.exceeded(tier, usage, records + work).is_some()
    }

    /// The room, past the other limits, for corrections of claims that only strangers cite.
    pub fn room_for_cited(&self) -> u64 {
        self.max_disk / 10
    }
}

/// The disk that a record of `json_bytes` with `links` sources and listed hashes is charged for:
/// an estimate of what it takes in the store with its indexes.
pub fn disk_cost(json_bytes: usize, links: usize) -> u64 {
    (1024 + 3 * json_bytes + 512 * links) as u64
}

/// A feed that this node signs on behalf of a publisher.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Mirror {
    /// The publisher's web origin.
    pub origin: String,
    /// Kept off the network.
    pub local: bool,
}

/// The whole policy of one node.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Policy {
    /// The node's own identity.
    pub own: Option<Did>,
    /// Identities that it had before, whose claims are still its to answer for.
    pub former: BTreeSet<Did>,
    /// What the last `run` set.
    pub settings: Settings,
    /// Feeds followed by command, which outlast a restart.
    pub followed: BTreeSet<Did>,
    /// Feeds that the last `run` named and a command unfollowed, which outlasts a restart too.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub unfollowed: BTreeSet<Did>,
    /// The members of a relay.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub members: BTreeSet<Did>,
    /// Those who were members, and have been removed.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub former_members: BTreeSet<Did>,
    /// The issuers that the directories listed when they were last read. They and those whom they
    /// credential are upstream; whether a credential counts is judged on reading.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub listed_issuers: BTreeSet<Did>,
    /// Authorities added by command, which outlast a restart.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub added_authorities: BTreeSet<Did>,
    /// The notices that convenors had made count when their credentials were last checked.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub cosigned: cosigning::Endorsements,
    /// The node's own mirrors.
    pub mirrors: BTreeMap<Did, Mirror>,
    /// Authors whose records are refused.
    pub blocked_authors: BTreeSet<Did>,
    /// Single records that are refused.
    pub blocked_records: BTreeSet<RecordHash>,
    /// Peer ids that may not connect.
    pub blocked_peers: BTreeSet<String>,
}

impl Policy {
    /// The node's identity, and those that it had before.
    pub fn identities(&self) -> impl Iterator<Item = &Did> {
        self.own.iter().chain(&self.former)
    }

    /// Whether `author` is among its [`identities`](Self::identities).
    pub fn is_own(&self, author: &Did) -> bool {
        self.identities().any(|own| own == author)
    }

    /// Whether this node holds the key of `author`.
    pub fn signs_for(&self, author: &Did) -> bool {
        self.is_own(author) || self.mirrors.contains_key(author)
    }

    /// Whether the feed must stay off the network.
    pub fn is_local(&self, author: &Did) -> bool {
        self.mirrors.get(author).is_some_and(|mirror| mirror.local)
    }

    /// Whether the notices of `author` count.
    pub fn is_authority(&self, author: &Did) -> bool {
        self.signs_for(author)
            || self.settings.authorities.contains(author)
            || self.added_authorities.contains(author)
    }

    /// Whether this notice counts: as an authority's, or for its co-signers.
    pub fn counts(&self, notice: &Record) -> bool {
        self.is_authority(notice.author()) || self.cosigned.contains_key(&notice.hash())
    }

    /// Whether the operator named this issuer or foundation, or a directory that lists it.
    pub fn knows_issuer(&self, issuer: &Did) -> bool {
        self.issuer_sets().iter().any(|set| set.contains(issuer))
    }

    /// Every such issuer.
    pub fn known_issuers(&self) -> BTreeSet<Did> {
        self.issuer_sets().into_iter().flatten().cloned().collect()
    }

    /// Everyone whose notices count.
    pub fn authorities(&self) -> BTreeSet<Did> {
        self.identities()
            .chain(self.mirrors.keys())
            .chain(&self.settings.authorities)
            .chain(&self.added_authorities)
            .cloned()
            .collect()
    }

    /// Whether the node takes strangers' feeds.
    pub fn carries_strangers(&self) -> bool {
        self.settings.relay && !self.settings.members_only
    }

    /// Whether `author` has been removed from a relay for members. Then only its corrections are
    /// taken, whoever cites it.
    pub fn has_removed(&self, author: &Did) -> bool {
        self.settings.members_only && self.former_members.contains(author) && !self.names(author)
    }

    /// Takes the settings of a new `run`, less the feeds that a command has unfollowed since they
    /// were first named there.
    pub fn run_with(&mut self, settings: Settings) {
        self.settings = settings;
        self.unfollowed.retain(|author| self.settings.follow.remove(author));
    }

    /// Whether the operator named this feed, which frees it from quotas.
    pub fn names(&self, author: &Did) -> bool {
        self.signs_for(author) || self.named_sets().iter().any(|set| set.contains(author))
    }

    /// Every feed that the operator named.
    pub fn named(&self) -> BTreeSet<Did> {
        let mut named = self.authorities();
        named.extend(self.named_sets().into_iter().flatten().cloned());
        named
    }

    fn issuer_sets(&self) -> [&BTreeSet<Did>; 3] {
        [&self.settings.issuers, &self.settings.foundations, &self.listed_issuers]
    }

    fn named_sets(&self) -> [&BTreeSet<Did>; 8] {
        let settings = &self.settings;
        [
            &self.members,
            &self.followed,
            &self.added_authorities,
            &settings.follow,
            &settings.authorities,
            &settings.trusted,
            &settings.issuers,
            &settings.foundations,
        ]
    }
}
