//! A node's answers. Each is also the JSON of an HTTP route, with members in camelCase.

/// Declares a view: plain data that can gain fields in a later release.
macro_rules! view {
    ($($(#[$meta:meta])* $visibility:vis struct $name:ident { $($fields:tt)* })+) => {$(
        $(#[$meta])*
        #[derive(Debug, Clone, serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
        #[serde(rename_all = "camelCase")]
        #[non_exhaustive]
        $visibility struct $name { $($fields)* }
    )+};
}

mod alert;
mod bundle;
mod changes;
mod claim;
mod cosigning;
mod details;
mod flagged_keys;
mod list;
mod maintenance;
mod node;
mod operating;
mod packet;
mod page;
mod receipt;
mod reports;
mod search;
mod verdict;
mod watchlist;

pub use factmesh_protocol::{
    attest::AttestationState, record::NoticeKind, trust::cosigning::Diversity,
};

pub(crate) use self::flagged_keys::{Freshness, KeyClaim, KeyFlag, PrefixBucket, PrefixList};
pub use self::{
    alert::{Alert, AlertKind, Flags},
    bundle::{BundleSummary, LoggedClaim},
    changes::{Change, Changes, CheckChange, RecordChange, Reset, StatusChange},
    claim::{
        Assertion, Attestation, Author, Cause, Claim, Event, Match, Notice, NoticeReport, Source,
        Step, Wording,
    },
    cosigning::{Cosigner, Cosigning},
    details::{Artefact, Checker, Details},
    list::{FollowedList, ListAge, ListReading},
    node::{Completeness, Feed, Feeds, Peer, Refused, Repair, Status, Traffic},
    page::{Page, PageClaim, Standing},
    receipt::{Outcome, Receipt, Signed},
    search::{Basis, Closeness, Lead, PaperHit, Rated, SearchHit, SearchResults, Stated},
    watchlist::{
        Watchlist, WatchlistEntries, Watchlists, Webhook, WebhookFormat, WebhookState, WebhookTest,
    },
};
pub(crate) use self::{
    details::in_words,
    maintenance::{Checkpointed, StoreCheck},
    node::Peers,
    operating::{Consequences, FeedUsage, Sender, Unflagged, Usage},
    packet::Packet,
    reports::{
        CitedRetraction, CitingPaper, Coverage, Dependent, Impact, Likeness, Linked, Paper,
        Pending, PendingClaim, Possible, Preview, RestingCheck, Uncounted,
    },
    verdict::{Composed, Dissent, DomainVerdict, Ground, Reason},
};

fn is_zero(count: &u64) -> bool {
    *count == 0
}
