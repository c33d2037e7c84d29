//! The state of the node itself, its feeds and its peers.

use factmesh_protocol::{Code, Did, RecordHash, Timestamp};

use super::{Author, ListAge};

view! {
    /// Counts, and whether work is outstanding.
    pub struct Status {
        /// The node's own identity.
        pub did: Did,
        /// Identities that it had before, whose claims it can still retract.
        pub former: Vec<Did>,
        /// Its peer id, while it is on the network.
        pub peer_id: Option<String>,
        /// Where peers can reach it.
        pub listen: Vec<String>,
        /// Whether it carries every feed.
        pub relay: bool,
        /// Whether, as a relay, it carries only its members and what they rely on.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        pub members_only: bool,
        /// Records held.
        pub records: u64,
        /// Feeds of which records are held.
        pub feeds: u64,
        /// Feeds followed, by name or upstream.
        pub following: usize,
        /// Peers connected.
        pub peers: usize,
        /// Peers that it has reached before, and will redial after a restart.
        pub remembered_peers: u64,
        /// Whether all cascade work is done: none is queued, and none parked.
        pub settled: bool,
        /// Whether all that bears on named and upstream feeds is done, whatever strangers' awaits.
        #[serde(default)]
        pub followed_settled: bool,
        /// Steps of cascade work that are queued.
        #[serde(default)]
        pub backlog: u64,
        /// Those of them that bear on named and upstream feeds.
        #[serde(default)]
        pub followed_backlog: u64,
        /// Feeds whose cascade work is not being done, as they are past a quota.
        #[serde(default)]
        pub parked_feeds: u64,
        /// Why the writer or a cascade on followed feeds is taken to have stalled, if one is.
        pub stalled: Option<String>,
        /// Whether its checkpoints wait until a peer has shown how far its own feeds had come.
        #[serde(default)]
        pub recovering: bool,
        /// The date of a record of this node's that is further ahead of its clock than peers accept.
        /// Either the clock was ahead when it was signed, or it is behind now.
        #[serde(default)]
        pub dated_ahead: Option<Timestamp>,
        /// The last time that the store mended itself, unless it has been compacted since.
        pub last_repair: Option<Repair>,
        /// Own records that no peer has acknowledged.
        pub outbox: u64,
        /// The connected peers that refuse those records, for up to 20 feeds.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub refused: Vec<Refused>,
        /// The bytes that feeds are charged, for their records and the work that these cause.
        pub disk: u64,
        /// The budget for them.
        pub max_disk: u64,
        /// The age of each followed list.
        #[serde(default)]
        pub lists: Vec<ListAge>,
        /// The end of the change log.
        pub cursor: String,
        /// What the network has done since the node started.
        pub traffic: Traffic,
    }

    /// A peer's refusal of a feed that this node signs.
    pub struct Refused {
        /// The peer's id.
        pub peer: String,
        /// The feed.
        pub feed: Did,
        /// `NOTCARRIED`, `BLOCKED` or `QUOTA`.
        pub code: Code,
    }

    /// A time when the store made its database or its journal again from the other. It lost
    /// nothing, and cursors still hold.
    pub struct Repair {
        /// When it began.
        pub time: Timestamp,
        /// Why it was needed, in words.
        pub cause: String,
    }

    /// Counts since the node started.
    #[derive(Default)]
    pub struct Traffic {
        /// Records that peers are known to have and that sync has yet to fetch.
        pub behind: u64,
        /// Records stored from sync.
        pub synced: u64,
        /// Records stored from gossip.
        pub gossiped: u64,
        /// Gossip left to sync for lack of room.
        pub gossip_dropped: u64,
        /// Invalid records that peers sent.
        pub invalid: u64,
        /// Times that a peer was cut off for them.
        pub bans: u64,
    }

    /// A connected peer.
    pub struct Peer {
        /// Its peer id.
        pub peer_id: String,
        /// The other end of the connection.
        pub address: String,
        /// Whether this node dialled it.
        pub outbound: bool,
        /// Whether it says that it carries every feed.
        pub relay: bool,
        /// Records that it is known to have and that sync has yet to fetch.
        pub behind: u64,
        /// When a sync round with it last finished.
        pub synced_at: Option<Timestamp>,
        /// Recent invalid records from it.
        pub strikes: u32,
    }

    pub(crate) struct Peers {
        pub peers: Vec<Peer>,
    }

    /// A page of feeds, in the order of their DIDs.
    pub struct Feeds {
        /// The feeds.
        pub feeds: Vec<Feed>,
        /// Pass this as `after` for more.
        pub next: Option<Did>,
    }

    /// What a node holds of one author.
    pub struct Feed {
        /// The author.
        pub did: Did,
        /// Who that is.
        #[serde(flatten)]
        pub author: Author,
        /// Its last `PROFILE`.
        pub profile: Option<RecordHash>,
        /// Records held.
        pub records: u64,
        /// The sum of their hashes modulo 2^256, in hex. Nodes that hold the same records agree on
        /// it.
        pub digest: String,
        /// Whether the author has proved that nothing is missing.
        pub completeness: Completeness,
        /// Whether the node follows it, by name or upstream.
        pub followed: bool,
        /// Whether its cascade work is not being done, as it is past a quota.
        #[serde(default)]
        pub parked: bool,
        /// Whether it is kept off the network.
        pub local: bool,
    }

    /// Whether a feed is known to be whole.
    pub struct Completeness {
        /// `complete`, `missing`, `forked`, or `unknown` without sound checkpoints.
        pub state: String,
        /// The date of the newest checkpoint. Nothing is proved of what was signed since.
        pub as_of: Option<Timestamp>,
        /// Up to 100 records that the author signed and this node lacks.
        pub missing: Vec<RecordHash>,
        /// How many it lacks, counted up to 100,000. A missing checkpoint may list more.
        #[serde(default)]
        pub missing_count: usize,
        /// Whether the node refuses the feed's new records, as it does not carry it, has blocked
        /// it or has no room. Its state is then of the past alone.
        #[serde(default)]
        pub closed: bool,
        /// For a forked feed, two checkpoints that follow the same one.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub fork: Vec<RecordHash>,
    }
}

impl Refused {
    pub(crate) fn in_words(&self) -> String {
        let why = match self.code {
            Code::Blocked => "its operator has blocked that feed, or purged a record of it",
            Code::Quota => "it has no more room for that feed; ask its operator to follow you",
            _ => "it does not carry that feed; ask its operator to add you as a member",
        };
        format!("the peer {} refuses records of {} ({}): {why}", self.peer, self.feed, self.code)
    }
}
