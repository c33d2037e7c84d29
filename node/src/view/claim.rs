//! All that a node knows of one claim.

use std::collections::BTreeMap;

use factmesh_protocol::{ClaimHash, ClaimType, Did, RecordHash, Timestamp, Verdict};
use serde::{Deserialize, Serialize};

use super::{AttestationState, Cosigning, Details, NoticeKind};

/// How a claim was found.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Match {
    /// By its hash.
    Hash,
    /// By the start of its hash.
    Prefix,
    /// By its text, give or take letter case and spacing.
    Text,
    /// By a text that differs in quotes, dashes or final punctuation.
    Loose,
}

view! {
    /// One sentence: who states it, and who has checked it.
    pub struct Claim {
        /// The sentence's hash.
        pub claim_hash: ClaimHash,
        /// The sentence, if a held record quotes it.
        pub claim_text: Option<String>,
        /// Its language tag, if the record that quotes it gives one.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub language: Option<String>,
        /// How it was found.
        pub matched: Match,
        /// Each author's statement of it, strangers' last.
        pub assertions: Vec<Assertion>,
        /// Verdicts on it, past ones included, strangers' last.
        pub attestations: Vec<Attestation>,
        /// The authorities' notices on the claim hash itself.
        pub notices: Vec<Notice>,
        /// What is known of the authors named here.
        pub authors: BTreeMap<Did, Author>,
        /// Pass this as `after` for more assertions and attestations.
        pub next: Option<String>,
        /// How many assertions later pages have, counted up to 10,000.
        #[serde(default)]
        pub more_assertions: usize,
        /// How many attestations they have, likewise.
        #[serde(default)]
        pub more_attestations: usize,
        /// True if strangers signed more than one answer reads, so that some of their texts,
        /// histories or wrapped attestations are left out. Statuses are right all the same.
        #[serde(default)]
        pub abridged: bool,
    }

    /// One author's statement of a claim.
    pub struct Assertion {
        /// Who states it.
        pub author: Did,
        /// Whether its author is a stranger: no feed that this node follows, by name or upstream.
        #[serde(default)]
        pub stranger: bool,
        /// Its status now.
        pub status: Verdict,
        /// True if cascade work that is queued or parked could still change its status or causes.
        #[serde(default)]
        pub unsettled: bool,
        /// The retractions and disputes that it rests on and has not reviewed.
        pub causes: Vec<Cause>,
        /// How many causes it has, listed or not.
        pub cause_count: u64,
        /// Its own retractions in force.
        pub retractions: Vec<RecordHash>,
        /// Its own disputes in force.
        pub disputes: Vec<RecordHash>,
        /// Its last publication, which the next six fields come from.
        pub record: Option<RecordHash>,
        /// The page where it appears.
        pub url: Option<String>,
        /// The kind of statement.
        pub claim_type: Option<ClaimType>,
        /// The author's own verdict.
        pub primary_verdict: Option<Verdict>,
        /// What it cites.
        pub sources: Vec<Source>,
        /// Its caveats, and how its author checked it.
        #[serde(flatten)]
        pub details: Details,
        /// The claim that it is a new wording of.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub revises: Option<ClaimHash>,
        /// Its author's new wordings of it.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub revised_by: Vec<Wording>,
        /// Its latest events of each kind, oldest first.
        pub history: Vec<Event>,
    }

    /// A later wording of a claim.
    pub struct Wording {
        /// Who states it.
        pub author: Did,
        /// Its hash.
        pub claim_hash: ClaimHash,
        /// The start of its text.
        pub excerpt: Option<String>,
    }

    /// Why an assertion is flagged.
    pub struct Cause {
        /// The retraction, dispute or notice.
        pub record: RecordHash,
        /// The shortest chain of sources from the assertion to the cause.
        pub path: Vec<Step>,
        /// False if steps are left out for length.
        pub path_complete: bool,
        /// True if the path ends at an author's `CASCADE_TRIGGERED`, and this node cannot itself
        /// trace the cause from there. With an empty path, that is the assertion's own author.
        pub declared: bool,
        /// What the cause says, if this node holds it.
        pub event: Option<Event>,
        /// For an authority's notice, the event that it reports. Several causes may report one.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub notice: Option<Notice>,
    }

    /// One link of a chain: an assertion, or at the end a source.
    pub struct Step {
        /// The assertion's author.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub author: Option<Did>,
        /// The assertion's claim.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub claim_hash: Option<ClaimHash>,
        /// The start of the claim's text, or of the source's title.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub excerpt: Option<String>,
        /// The DOI, PubMed id or URL that a notice is about.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub source: Option<String>,
    }

    /// One entry of an assertion's sources.
    pub struct Source {
        /// The claim cited.
        pub claim_hash: Option<ClaimHash>,
        /// Whose assertion of it.
        pub author: Option<Did>,
        /// That assertion's status, if it is held.
        pub status: Option<Verdict>,
        /// The paper or page cited.
        pub uri: Option<String>,
        /// The authorities' notices on that paper or page.
        pub notices: Vec<Notice>,
    }

    /// An authority's notice, with the other reports of the same event.
    pub struct Notice {
        /// The record.
        pub hash: RecordHash,
        /// The authority.
        pub author: Did,
        /// Its date.
        pub time: Timestamp,
        /// What it says happened.
        pub notice: NoticeKind,
        /// Whether it flags those who cite the source.
        pub in_force: bool,
        /// The source's title.
        pub title: Option<String>,
        /// The reason given.
        pub rationale: Option<String>,
        /// Where to read it.
        pub url: Option<String>,
        /// The other notices that report the same event.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub also: Vec<NoticeReport>,
        /// Its co-signers, if convenors have co-signed it.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub cosigning: Option<Cosigning>,
    }

    /// A further notice of an event.
    pub struct NoticeReport {
        /// The record.
        pub hash: RecordHash,
        /// The authority.
        pub author: Did,
        /// The date that it gives.
        pub time: Timestamp,
        /// The reason that it gives, if that is another.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub rationale: Option<String>,
    }

    /// A record, in brief.
    pub struct Event {
        /// The record.
        pub hash: RecordHash,
        /// Its author.
        pub author: Did,
        /// Its `type`.
        #[serde(rename = "type")]
        pub type_name: String,
        /// What it says happened, if it is a notice.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub notice: Option<NoticeKind>,
        /// Its date.
        pub time: Timestamp,
        /// The reason given.
        pub rationale: Option<String>,
        /// The claim that replaces a retracted one.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub superseded_by: Option<ClaimHash>,
    }

    /// A verdict on the claim.
    pub struct Attestation {
        /// The record.
        pub hash: RecordHash,
        /// Who gave it.
        pub author: Did,
        /// Whether its author is a stranger: no feed that this node follows, by name or upstream.
        #[serde(default)]
        pub stranger: bool,
        /// Whether it still stands.
        pub state: AttestationState,
        /// Its date.
        pub time: Timestamp,
        /// The checker's own words.
        pub rating: Option<String>,
        /// The verdict.
        pub verdict: Option<Verdict>,
        /// The consensus domain of the verdict.
        pub consensus_domain: Option<String>,
        /// What is wrong or notable.
        pub subject: Option<String>,
        /// The subject's domain, stated or inferred.
        pub subject_domain: Option<String>,
        /// From 0 to 1.
        pub confidence: Option<f64>,
        /// What kind of attestor it says that it is, such as `LAB`. Nobody has checked it.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub attestor_type: Option<String>,
        /// How the attestor found it out.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub method: Option<String>,
        /// Whatever else it recorded. Past 4 KiB, the start of its JSON as text.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub metadata: Option<serde_json::Value>,
        /// Where to read the review.
        pub url: Option<String>,
        /// The reason given.
        pub rationale: Option<String>,
        /// Retractions that name it. Only its own author's has any effect.
        pub withdrawals: Vec<Event>,
        /// The `DOCUMENT` that it names as its author's credential. A verdict says whether that is
        /// good.
        pub credential: Option<RecordHash>,
        /// For a JWS or a Strata attestation, the `DOCUMENT` that it came in.
        pub wrapper: Option<RecordHash>,
        /// The review's title.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub title: Option<String>,
        /// Its evidence.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub sources: Vec<Source>,
        /// Whether it is live, and its evidence is retracted or disputed. It still counts.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        pub under_review: bool,
        /// The gravest of the retractions and disputes that put it under review.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub causes: Vec<Cause>,
        /// How many it has, listed or not.
        #[serde(default, skip_serializing_if = "super::is_zero")]
        pub cause_count: u64,
        /// True if waiting cascade work, or a limit on reading strangers' records, may hide a cause.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        pub unsettled: bool,
        /// The retractions and disputes of its evidence that its author has reviewed.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub acknowledges: Vec<RecordHash>,
        /// Why its author stood by it then.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub review_note: Option<String>,
    }

    /// Who is behind a DID, as far as records say.
    #[derive(Default, PartialEq, Eq)]
    pub struct Author {
        /// The name in its profile. Nobody has checked it.
        pub name: Option<String>,
        /// For a mirror, the site whose material it signs.
        pub origin: Option<String>,
        /// For a mirror, who runs it. The site itself signed nothing.
        pub mirrored_by: Option<Did>,
        /// It calls itself a mirror, but its operator's `SITE` record is not held here.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        pub unconfirmed_mirror: bool,
    }
}

impl Author {
    /// Anyone can take any name, so a name never appears without the whole DID that chose it.
    pub(crate) fn describe(&self, did: &Did) -> String {
        match self {
            Self { name, origin: Some(origin), mirrored_by: Some(operator), .. } => {
                let name = name.as_ref().map(|name| format!("{name}, ")).unwrap_or_default();
                format!("{name}{origin} (mirrored by {operator})")
            }
            Self { name, unconfirmed_mirror: true, .. } => {
                let name = name.as_ref().map(|name| format!("“{name}” ")).unwrap_or_default();
                format!("{name}{did} (mirrored by an unconfirmed operator)")
            }
            Self { name: Some(name), .. } => format!("“{name}” {did}"),
            _ => did.to_string(),
        }
    }
}

impl Attestation {
    /// What it says of its attestor and method, each with a label.
    pub(crate) fn particulars(&self) -> impl Iterator<Item = (&'static str, String)> {
        let metadata = self.metadata.as_ref();
        let metadata = metadata.map(|it| it.as_str().map_or_else(|| it.to_string(), Into::into));
        let labelled = [
            ("Calls itself", self.attestor_type.clone()),
            ("Method", self.method.clone()),
            ("Metadata", metadata),
        ];
        labelled.into_iter().filter_map(|(label, words)| Some((label, words?)))
    }

    /// Its author, and everyone whom its evidence names.
    pub(crate) fn authors(&self) -> impl Iterator<Item = &Did> {
        let cited = self.sources.iter().flat_map(|source| {
            source.notices.iter().flat_map(Notice::authors).chain(&source.author)
        });
        self.causes.iter().flat_map(Cause::authors).chain(cited).chain([&self.author])
    }
}

impl Notice {
    /// Everyone who reports or co-signs it.
    pub(crate) fn authors(&self) -> impl Iterator<Item = &Did> {
        let reporting = [&self.author].into_iter().chain(self.also.iter().map(|it| &it.author));
        reporting.chain(self.cosigning.iter().flat_map(Cosigning::authors))
    }
}

impl Cause {
    /// Everyone whom it names.
    pub(crate) fn authors(&self) -> impl Iterator<Item = &Did> {
        let on_path = self.path.iter().filter_map(|step| step.author.as_ref());
        on_path
            .chain(self.event.iter().map(|event| &event.author))
            .chain(self.notice.iter().flat_map(Notice::authors))
    }

    /// The first of `causes` for each event, since several lists may report one.
    pub(crate) fn distinct(causes: &[Self]) -> Vec<&Self> {
        let mut events = std::collections::HashSet::new();
        let event = |cause: &Self| cause.notice.as_ref().map_or(cause.record, |notice| notice.hash);
        causes.iter().filter(|cause| events.insert(event(cause))).collect()
    }
}

impl Claim {
    /// What to tell someone whose text matched this claim only loosely.
    pub(crate) fn loose_match(&self) -> Option<String> {
        let text = self.claim_text.as_deref().unwrap_or_default();
        (self.matched == Match::Loose)
            .then(|| format!("no claim has that exact text; using the loose match “{text}”"))
    }
}
