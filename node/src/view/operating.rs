//! What an operator sees of a node's load, and of what was done about it.

use std::collections::BTreeMap;

use factmesh_protocol::{ClaimHash, Code, Did};

use super::{Author, ListAge};

view! {
    /// Who takes up the node's room, and how fast.
    pub(crate) struct Usage {
        /// The bytes that all feeds are charged.
        pub disk: u64,
        pub max_disk: u64,
        /// Strangers are refused once `disk` reaches this.
        pub strangers_disk: u64,
        pub max_feed_disk: u64,
        pub feeds_held: u64,
        pub max_feeds: u64,
        /// The first of them, in the order asked for.
        pub feeds: Vec<FeedUsage>,
        /// The feeds of which the most records were refused in the last hour.
        pub refused: Vec<FeedUsage>,
        /// Who brought the most records in the last hour.
        pub senders: Vec<Sender>,
        pub lists: Vec<ListAge>,
        pub authors: BTreeMap<Did, Author>,
    }

    /// Rates and senders are since the node started.
    pub(crate) struct FeedUsage {
        pub did: Did,
        /// `own`, `member`, `named`, `upstream`, `former member`, `blocked` or `stranger`.
        pub standing: String,
        pub records: u64,
        pub disk: u64,
        /// Its share of its quota, from 0 to 1 or a little more. A named feed has none.
        pub quota_used: Option<f64>,
        /// Whether its cascade work is not being done, as it is past a quota.
        pub parked: bool,
        /// Records stored in the last hour.
        pub last_hour: u64,
        /// Records refused in the last hour, counted each time that they were offered.
        pub refused: u64,
        pub last_refusal: Option<Code>,
        /// Those who offered the most, first.
        pub brought_by: Vec<Sender>,
    }

    pub(crate) struct Sender {
        /// A peer id, `HTTP from` an address, or `this node`.
        pub name: String,
        pub records: u64,
    }

    /// What a block or a purge would do.
    #[derive(Default)]
    pub(crate) struct Consequences {
        /// The records that would be deleted.
        pub records: u64,
        /// How many of them are retractions or other corrections.
        pub corrections: u64,
        pub disk: u64,
        /// The first few of others' claims and fact checks that would lose a flag.
        pub unflagged: Vec<Unflagged>,
        /// How many would. Some may keep another flag.
        pub unflagged_count: usize,
        /// False if there was too much to look at, and more may lose a flag.
        pub complete: bool,
        pub warnings: Vec<String>,
        pub authors: BTreeMap<Did, Author>,
    }

    pub(crate) struct Unflagged {
        pub author: Did,
        pub claim_hash: ClaimHash,
        pub excerpt: Option<String>,
        /// Whether it is the author's fact check of the claim, and not its statement of it.
        pub fact_check: bool,
    }
}
