//! The files that a node keeps fresh from their addresses.

use std::{collections::BTreeMap, time::Duration};

use factmesh_protocol::{Did, Timestamp};

/// Leaves time for a poll to be late, and to be read.
const STALE_MARGIN: Duration = Duration::from_secs(600);

view! {
    /// How old this node's copy of a followed list is. Anyone may see this.
    pub struct ListAge {
        /// Its host and file name, or `retraction-watch`. The whole address may hold a secret.
        pub name: String,
        /// Seconds between polls.
        pub every: u64,
        /// When it was last read whole, or found unchanged. What it has gained since is unknown here.
        pub fresh_at: Timestamp,
        /// The time since then.
        pub age_seconds: u64,
        /// Whether that is over twice `every` and ten minutes.
        pub stale: bool,
        /// Whether its last poll failed.
        pub failing: bool,
        /// When it last gave anything new.
        pub changed_at: Option<Timestamp>,
        /// How many of its items could not be used.
        pub skipped: u64,
    }

    /// A followed list, as its operator sees it.
    pub struct FollowedList {
        /// Its name and age.
        #[serde(flatten)]
        pub age: ListAge,
        /// Its address.
        pub url: String,
        /// Whether its mirrors are kept off the network.
        pub local: bool,
        /// Whether its items are signed as the node's own.
        pub as_mine: bool,
        /// When it was last asked for.
        pub polled: Timestamp,
        /// When it is next due.
        pub next_poll: Timestamp,
        /// Why the last poll failed.
        pub error: Option<String>,
        /// What the file gave when it was last read whole.
        pub reading: ListReading,
    }

    /// What became of a list's items. Those neither stored nor duplicates were skipped.
    #[derive(Default)]
    pub struct ListReading {
        /// The file's format, as `import` names it.
        pub format: String,
        /// The items in the file.
        pub read: u64,
        /// Those that made a new record.
        pub stored: u64,
        /// Those that were already held.
        pub duplicates: u64,
        /// The first few warnings and skipped items, in words.
        pub remarks: Vec<String>,
        /// The mirror that signs for each publisher, up to 100.
        pub mirrors: BTreeMap<String, Did>,
    }
}

impl ListAge {
    /// The same list, with its age at `now`.
    pub(crate) fn at(&self, now: Timestamp) -> Self {
        let age = now.since(self.fresh_at);
        let stale = age > 2 * Duration::from_secs(self.every) + STALE_MARGIN;
        Self { age_seconds: age.as_secs(), stale, ..self.clone() }
    }

    /// Whether the copy may be further behind than its period.
    pub(crate) fn is_in_doubt(&self) -> bool {
        self.stale || self.failing
    }

    /// "3 hours".
    pub(crate) fn age_in_words(&self) -> String {
        let (amount, unit) = match self.age_seconds {
            seconds @ ..120 => (seconds, "second"),
            seconds @ ..7200 => (seconds / 60, "minute"),
            seconds @ ..172_800 => (seconds / 3600, "hour"),
            seconds => (seconds / 86_400, "day"),
        };
        format!("{amount} {unit}{}", if amount == 1 { "" } else { "s" })
    }
}
