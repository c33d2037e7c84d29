//! Reading an index in the order of its feeds' tiers.
//!
//! These serve any prefix whose keys go on with a feed. A scan jumps over the feeds that it does
//! not want, so finding the followed ones takes no more seeks than there are of them, however many
//! rows strangers have added. Within a tier the order is that of the feeds' hashes.

use std::iter;

use factmesh_protocol::policy::Tier;

use crate::{
    Carrying, Result,
    keys::{FeedId, Key},
    kv::{Kv, Row},
};

/// No key has this many bytes after its feed.
const LONGEST_SUFFIX: usize = 96;

/// The feeds that a scan wants.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Among {
    All,
    Followed,
    Tier(Tier),
}

impl Among {
    fn has(self, tier: Tier) -> bool {
        match self {
            Self::All => true,
            Self::Followed => tier.is_followed(),
            Self::Tier(wanted) => tier == wanted,
        }
    }
}

impl FeedId {
    /// Sorts after all of this feed's rows, and before the next feed's.
    pub fn past(self) -> Vec<u8> {
        [&self.0[..], &[u8::MAX; LONGEST_SUFFIX]].concat()
    }

    fn just_before(self) -> Vec<u8> {
        let before = u128::from_be_bytes(self.0).checked_sub(1);
        before.map(|before| Self(before.to_be_bytes()).past()).unwrap_or_default()
    }
}

impl Kv {
    /// The rows under `prefix`, after the suffix `after`, of the feeds `among`.
    pub fn rows_among<'a>(
        &'a self,
        prefix: &Key,
        after: &[u8],
        carrying: &'a Carrying,
        among: Among,
    ) -> impl Iterator<Item = Result<Row>> + use<'a> {
        let mut rows = self.scan_after(prefix, after);
        let prefix = prefix.clone();
        iter::from_fn(move || {
            loop {
                let found = rows.next()?.and_then(|row| Ok((row.parts().feed()?, row)));
                let feed = match found {
                    Ok((feed, _)) if !among.has(carrying.tier_of(feed)) => feed,
                    wanted => return Some(wanted.map(|(_, row)| row)),
                };
                let resume = if among.has(Tier::Stranger) {
                    feed.past()
                } else {
                    let mut later = carrying.followed.range(feed..);
                    later.find(|(_, tier)| among.has(**tier))?.0.just_before()
                };
                rows = self.scan_after(&prefix, &resume);
            }
        })
    }

    /// Each feed `among`, after the feed `after`, that has a row under `prefix`.
    pub fn feeds_among<'a>(
        &'a self,
        prefix: &Key,
        after: Option<FeedId>,
        carrying: &'a Carrying,
        among: Among,
    ) -> impl Iterator<Item = Result<FeedId>> + use<'a> {
        let prefix = prefix.clone();
        let mut resume = Some(after.map(FeedId::past).unwrap_or_default());
        iter::from_fn(move || {
            let row = self.rows_among(&prefix, &resume.take()?, carrying, among).next()?;
            Some(row.and_then(|row| row.parts().feed()).inspect(|feed| resume = Some(feed.past())))
        })
    }
}
