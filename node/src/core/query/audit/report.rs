//! What an audit found.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Not,
};

use factmesh_protocol::{ClaimHash, Did, Timestamp, Verdict, formats::references::Reference};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{
    core::query::{causes::named_authors, excerpt},
    view::{
        Author, Cause, CitedRetraction, Likeness, ListAge, Notice, NoticeKind, Possible, Standing,
        Uncounted,
    },
};

/// A list of references, checked.
#[derive(Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Audit {
    /// One for each reference, in the list's order.
    pub results: Vec<Finding>,
    /// References whose retraction this node could have heard of.
    pub checked: u64,
    /// Those among them that are retracted or disputed, or that rest on such work.
    pub flagged: u64,
    /// References about which this node can say nothing.
    pub unchecked: u64,
    /// Those among them that may be a retracted or disputed paper.
    #[serde(default)]
    pub possibly_flagged: u64,
    /// Each part of the file that could not be read, and so may cite anything.
    #[serde(default)]
    pub unread: Vec<String>,
    /// What else there is to know about how the file was read.
    #[serde(default)]
    pub remarks: Vec<String>,
    /// What `line` counts: `line`, `page` or `paragraph`.
    #[serde(default)]
    pub unit: String,
    /// 1 if only the references were checked, 2 if what they cite was too, and so on.
    #[serde(default)]
    pub depth: u8,
    /// Notices held from authorities.
    pub notices: u64,
    /// Other authors' notices that count because convenors have co-signed them.
    #[serde(default)]
    pub cosigned_notices: u64,
    /// The date of the newest of the authorities'. Any later retraction is unknown here.
    pub latest_notice: Option<Timestamp>,
    /// If no authority has a notice here, a few followed authors who do.
    #[serde(default)]
    pub non_authorities: Vec<Did>,
    /// The age of each followed list.
    #[serde(default)]
    pub lists: Vec<ListAge>,
    pub authors: BTreeMap<Did, Author>,
}

/// One reference, checked.
#[derive(Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Finding {
    /// Its line in the file, or its place in the list.
    pub line: u64,
    /// Its identifiers; with none, its words.
    pub source: String,
    /// What the list calls it, such as its title.
    pub label: Option<String>,
    pub status: Standing,
    /// Why, for people.
    pub detail: String,
    /// The authorities' notices on it, oldest first.
    pub notices: Vec<Notice>,
    /// For a story, the first of its claims that are flagged.
    pub claims: Vec<FlaggedClaim>,
    /// Notices in force that may be about it, the likeliest first. With any, it is `UNCHECKED`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub possible: Vec<Possible>,
    /// True if there are more of those.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub possible_cut: bool,
    /// Retractions and disputes of it by authors who are no authority here, the followed first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub uncounted: Vec<Uncounted>,
    /// True if more such authors have a notice on it.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub uncounted_cut: bool,
    /// The retracted work that it cites, within the depth asked for. This flags nothing.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cites_retracted: Vec<CitedRetraction>,
    /// Past depth 1, how many cited works were looked up: 0 if its references are not held.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cites_checked: Option<usize>,
    /// True if a limit kept some from being looked up.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub cites_cut: bool,
    /// Whether its DOI looks incomplete.
    #[serde(skip)]
    pub(super) is_cut: bool,
    #[serde(skip)]
    pub(super) has_lapsed_notice: bool,
    /// Why finding nothing against it would prove nothing.
    #[serde(skip)]
    pub(super) caveat: Option<&'static str>,
}

/// A claim that is retracted or disputed, or that rests on such work.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct FlaggedClaim {
    pub author: Did,
    pub claim_hash: ClaimHash,
    pub excerpt: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub qualifications: Option<String>,
    pub status: Verdict,
    /// The first few.
    pub causes: Vec<Cause>,
}

impl Audit {
    pub fn add(&mut self, finding: Finding) {
        match finding.status {
            Standing::Unchecked => self.unchecked += 1,
            _ => self.checked += 1,
        }
        self.flagged += u64::from(finding.status.is_flagged());
        self.possibly_flagged += u64::from(finding.is_possibly_flagged());
        self.results.push(finding);
    }

    /// Everyone whom the report names.
    pub fn named_authors(&self) -> impl Iterator<Item = &Did> {
        self.results.iter().flat_map(Finding::named_authors).chain(&self.non_authorities)
    }

    /// How many references have their own references held, and how many cite retracted work.
    pub fn citing_counts(&self) -> (usize, usize) {
        let listed = self.results.iter().filter(|one| one.cites_checked > Some(0));
        let citing = self.results.iter().filter(|one| !one.cites_retracted.is_empty());
        (listed.count(), citing.count())
    }
}

impl Finding {
    pub(super) fn unchecked(reference: &Reference) -> Self {
        Self {
            line: reference.line,
            source: excerpt(&reference.source),
            label: reference.label.as_deref().map(excerpt),
            ..Self::default()
        }
    }

    /// Takes this status and its reason, if it is graver than what was found so far.
    pub(super) fn raise(&mut self, status: Standing, detail: impl ToString) {
        if status > self.status || self.detail.is_empty() {
            (self.status, self.detail) = (status, detail.to_string());
        }
    }

    /// Puts its lists in order, and takes back any reassurance that would rest on a guess.
    pub(super) fn conclude(&mut self) {
        self.notices.sort_by_key(|notice| (notice.time, notice.hash));
        self.notices.dedup_by_key(|notice| notice.hash);
        let mut seen = BTreeSet::new();
        self.uncounted.retain(|notice| seen.insert(notice.hash));
        self.uncounted.sort_by_key(|notice| notice.stranger);
        if self.status.is_flagged() {
            return;
        }
        if let Some(reason) = self.doubt().or(self.caveat.map(Into::into)) {
            self.status = Standing::Unchecked;
            self.detail = reason;
        } else if self.has_lapsed_notice {
            self.detail +=
                "; a co-signed notice on it counts no more, as too few co-signers remain";
        }
        if let Some(hearsay) = self.uncounted_in_words() {
            self.detail += &format!("; {hearsay}");
        }
    }

    fn is_possibly_flagged(&self) -> bool {
        !self.possible.is_empty() || self.undecided_notice().is_some()
    }

    /// One that other nodes may hold to be in force.
    fn undecided_notice(&self) -> Option<NoticeKind> {
        let lapsed = self.notices.iter().map(|it| (it.notice, &it.cosigning));
        let uncounted = self.uncounted.iter().map(|it| (it.notice, &it.cosigning));
        let mut all = lapsed.chain(uncounted).filter(|_| !self.status.is_flagged());
        let found = all.find(|(kind, tally)| {
            matches!(kind, NoticeKind::Retracted | NoticeKind::Disputed)
                && tally.as_ref().is_some_and(|tally| tally.undecided)
        });
        found.map(|(kind, _)| kind)
    }

    /// Why it may be flagged for all that, or may not be the source that it seems to name.
    pub fn doubt(&self) -> Option<String> {
        if let Some(kind) = self.undecided_notice() {
            return Some(format!(
                "enough convenors say that it is {kind}, but their credentials cannot all be \
                 shown to be good now"
            ));
        }
        let Some(Possible { source, by, notice }) = self.possible.first() else {
            return self
                .is_cut
                .then(|| "its DOI looks cut or damaged; give the whole of it".into());
        };
        let sign = match by {
            Likeness::Identifier => "as its identifier is in doubt",
            Likeness::Title => "going by its title",
        };
        let others = if self.possible.len() > 1 { ", or another with a notice" } else { "" };
        Some(format!("{sign}, it may be {source}, which is {}{others}", notice.notice))
    }

    pub fn uncounted_in_words(&self) -> Option<String> {
        let Uncounted { author, notice, .. } = self.uncounted.first()?;
        let is_one = self.uncounted.len() == 1 && !self.uncounted_cut;
        let others = if is_one { "" } else { ", nor are others who have a notice on it" };
        Some(format!("{author} says that it is {notice}, but is no authority here{others}"))
    }

    /// Whether there is more to say of it than that nothing was found.
    pub fn is_noteworthy(&self) -> bool {
        self.status > Standing::NoNotice
            || !self.notices.is_empty()
            || self.uncounted_cut
            || !(self.possible.is_empty()
                && self.uncounted.is_empty()
                && self.cites_retracted.is_empty())
    }

    /// The order of a report: flagged, possibly flagged, and then the rest, each gravest first.
    pub fn urgency(&self) -> impl Ord + use<> {
        std::cmp::Reverse((self.status.is_flagged(), self.is_possibly_flagged(), self.status))
    }

    pub fn named_authors(&self) -> impl Iterator<Item = &Did> {
        let possible = self.possible.iter().map(|one| &one.notice);
        let cited = self.cites_retracted.iter().map(|one| &one.notice);
        let notices = self.notices.iter().chain(possible).chain(cited);
        let of_claims = self
            .claims
            .iter()
            .flat_map(|claim| named_authors(&claim.causes).chain([&claim.author]));
        let uncounted = self.uncounted.iter().flat_map(crate::view::Uncounted::authors);
        notices.flat_map(Notice::authors).chain(of_claims).chain(uncounted)
    }

    /// The notice that explains its status best: the last in force, or else the last.
    pub fn main_notice(&self) -> Option<&Notice> {
        let is_cause =
            |notice: &&Notice| notice.in_force && notice.notice.as_str() == self.status.as_str();
        self.notices.iter().rfind(is_cause).or(self.notices.last())
    }
}
