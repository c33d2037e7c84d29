//! The body of each type of record.

use serde_json::Value;

use super::{
    Amendment, Refusal, Work,
    members::{Count, Fraction, Members},
};
use crate::{
    ClaimHash, ClaimType, Did, RecordHash, Verdict, foreign::one_or_many, text_serde::keyword_enum,
    trust::cosigning::ImpactTier,
};

/// The members of a record that have a meaning.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Body {
    /// An event on the author's own assertion of a claim.
    Event(ClaimHash, Event),
    /// News about a source.
    Notice(Notice),
    /// Corrects or withdraws one of its author's notices.
    Amendment(Box<Amendment>),
    /// A convenor's endorsement of a notice.
    Cosignature {
        /// The notice.
        target: RecordHash,
        /// The `DOCUMENT` that holds the convenor's credential.
        credential: RecordHash,
    },
    /// A source's other names, and what it cites.
    Work(Box<Work>),
    /// A verdict on anyone's claim.
    Attestation(Box<Attestation>),
    /// Withdraws an attestation, if both have one author.
    AttestationRetraction {
        /// What the attestation was about.
        target: String,
        /// The attestation withdrawn.
        attestation: RecordHash,
    },
    /// The author's description of itself.
    Profile(Profile),
    /// "I found that this DID speaks for this origin."
    Site(Site),
    /// A credential, a JWS or some other signed thing, verbatim.
    Document(Box<Value>),
    /// One link of the log of what a key has signed.
    Checkpoint(Checkpoint),
    /// Sets aside the records of the key that signed this.
    KeyRevoked {
        /// A checkpoint, whose records stand.
        keeps: Option<RecordHash>,
    },
    /// A record that is kept and relayed, with no effect.
    Other,
}

/// The six events of FACTCHECK §9.
#[derive(Debug, Clone, PartialEq)]
pub enum Event {
    /// States the claim.
    Published(Content),
    /// States it again, with other sources or another verdict.
    Updated(Content),
    /// Withdraws it.
    Retracted {
        /// The claim that takes its place.
        superseded_by: Option<ClaimHash>,
        /// Its publications, which every node deletes.
        erases: Vec<RecordHash>,
    },
    /// Marks it as contested.
    Disputed,
    /// The author reviewed the listed causes and stands by the claim.
    ReVerified {
        /// The causes reviewed.
        acknowledges: Vec<RecordHash>,
    },
    /// Tells followers what the claim is flagged for.
    CascadeTriggered {
        /// The causes; when absent, this event is the cause.
        causes: Option<Vec<RecordHash>>,
    },
}

/// A claim entry (FACTCHECK §2).
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Content {
    /// The sentence as its author wrote it.
    pub text: String,
    /// The kind of statement.
    pub claim_type: ClaimType,
    /// The page where it appears.
    pub url: String,
    /// The author's own verdict.
    pub verdict: Verdict,
    /// What it rests on.
    pub sources: Vec<Citation>,
    /// Its topic, if it gives one as text.
    pub topic: Option<String>,
    /// The language of its text, if it gives one as text.
    pub language: Option<String>,
    /// The author's own verdict in each domain. Entries that cannot be read are left out.
    pub verdicts_by_domain: Vec<(String, Verdict)>,
    /// The caveats that belong beside it wherever it is shown.
    pub qualifications: Option<String>,
    /// The claim that it is a new wording of.
    pub revises: Option<ClaimHash>,
    pub(super) stated_hash: Option<ClaimHash>,
}

/// One entry of a claim's `sources`.
#[derive(Debug, Clone, PartialEq, Default, serde::Serialize, serde::Deserialize)]
pub struct Citation {
    /// The claim cited.
    #[serde(rename = "claimHash", skip_serializing_if = "Option::is_none")]
    pub claim: Option<ClaimHash>,
    /// Whose assertion of that claim; when absent, the citing author's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub author: Option<Did>,
    /// The paper or page cited.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uri: Option<String>,
}

/// A `SOURCE_NOTICE`.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Notice {
    /// The DOI, `pmid:…`, URL or claim hash, as written.
    pub source: String,
    /// What happened to it.
    pub kind: NoticeKind,
    /// The source's title.
    pub title: Option<String>,
    /// Where to read the notice.
    pub url: Option<String>,
    /// What convenors must be authorised for to co-sign it, such as `cascade:RETRACTED_BY_SOURCE`.
    pub event_class: Option<String>,
    /// How much its author says rides on it.
    pub impact_tier: Option<ImpactTier>,
}

keyword_enum! {
    /// What a notice says happened to its source.
    NoticeKind {
        Retracted = "RETRACTED",
        Disputed = "DISPUTED",
        /// Shown, but neither flags nor clears anything.
        Corrected = "CORRECTED",
        /// Lifts the same author's earlier notices on the source.
        Reinstated = "REINSTATED",
    }
}

keyword_enum! {
    /// The two kinds of cause.
    Severity {
        Retracted = "RETRACTED",
        Disputed = "DISPUTED",
    }
}

/// An `ATTESTATION`. It has a verdict with its domain, a subject, or both.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Attestation {
    /// A claim hash or other content address.
    pub target: String,
    /// The attestor's verdict.
    pub verdict: Option<Verdict>,
    /// The consensus domain in which the verdict holds.
    pub consensus_domain: Option<String>,
    /// What is wrong or notable (RFC-0003 §4).
    pub subject: Option<String>,
    /// The subject's domain, as stated.
    pub subject_domain: Option<String>,
    /// From 0 to 1.
    pub confidence: Option<f64>,
    /// What kind of attestor it says that it is, such as `LAB`.
    pub attestor_type: Option<String>,
    /// How the attestor found it out.
    pub method: Option<String>,
    /// Whatever else the attestor recorded, as JSON.
    pub metadata: Option<String>,
    /// The text of the target claim.
    pub claim_text: Option<String>,
    /// The checker's own words for the verdict.
    pub rating: Option<String>,
    /// The review's title.
    pub title: Option<String>,
    /// Where to read the review.
    pub url: Option<String>,
    /// The topic of the target claim.
    pub topic: Option<String>,
    /// The language of the target claim.
    pub language: Option<String>,
    /// The `DOCUMENT` that holds the attestor's credential.
    pub credential: Option<RecordHash>,
    /// The review's evidence. While any of it is retracted or disputed, it is under review.
    pub sources: Vec<Citation>,
    /// The causes that its author has reviewed.
    pub acknowledges: Vec<RecordHash>,
    /// Why it stood by the review then.
    pub review_note: Option<String>,
}

/// A `PROFILE`; an author's last one counts.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Profile {
    /// What the author calls itself. Nobody has checked it.
    pub name: Option<String>,
    /// Its home page.
    pub url: Option<String>,
    /// For a mirror, who runs it.
    pub operator: Option<Did>,
    /// Those whom it vouches for.
    pub trusts: Vec<Did>,
}

/// A `CHECKPOINT`.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Checkpoint {
    /// The records signed since the one before.
    pub adds: Vec<RecordHash>,
    /// The one before.
    pub previous: Option<RecordHash>,
    /// How many records the log has with these.
    pub size: u64,
    /// The hash of its tree; none if `root` does not spell one, and so proves nothing.
    pub root: Option<[u8; 32]>,
}

/// A `SITE`.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Site {
    /// The web origin.
    pub origin: String,
    /// Who speaks for it.
    pub did: Did,
}

impl NoticeKind {
    /// A key that sorts notices with the gravest first: those in force, and of those retractions.
    #[doc(hidden)]
    pub fn precedence(self, is_in_force: bool) -> impl Ord {
        (!is_in_force, self != Self::Retracted)
    }

    /// The kind of cause that such a notice is, if it is one.
    pub(crate) fn severity(self) -> Option<Severity> {
        match self {
            Self::Retracted => Some(Severity::Retracted),
            Self::Disputed => Some(Severity::Disputed),
            Self::Corrected | Self::Reinstated => None,
        }
    }
}

impl Body {
    /// The claim that the record is about, if it is about one.
    pub fn claim(&self) -> Option<ClaimHash> {
        match self {
            Self::Event(claim, _) => Some(*claim),
            Self::Notice(notice) => notice.source.parse().ok(),
            Self::Attestation(attestation) => attestation.target.parse().ok(),
            Self::AttestationRetraction { target, .. } => target.parse().ok(),
            _ => None,
        }
    }

    /// The claim entry of a `PUBLISHED` or `UPDATED` event.
    pub fn content(&self) -> Option<&Content> {
        match self {
            Self::Event(_, Event::Published(content) | Event::Updated(content)) => Some(content),
            _ => None,
        }
    }

    /// The claim's text, if the record quotes it.
    pub fn claim_text(&self) -> Option<&str> {
        match self {
            Self::Attestation(attestation) => attestation.claim_text.as_deref(),
            _ => self.content().map(|content| content.text.as_str()),
        }
    }

    /// The language of the claim, as the record states it.
    pub fn language(&self) -> Option<&String> {
        match self {
            Self::Attestation(attestation) => attestation.language.as_ref(),
            _ => self.content()?.language.as_ref(),
        }
    }

    /// The title of the review, or of the source, that the record is about.
    pub fn title(&self) -> Option<&str> {
        match self {
            Self::Attestation(attestation) => attestation.title.as_deref(),
            Self::Notice(notice) => notice.title.as_deref(),
            Self::Amendment(amendment) => amendment.title.as_deref(),
            Self::Work(work) => work.title.as_deref(),
            _ => None,
        }
    }

    /// Whether it is a retraction or a dispute, by an event or by a notice.
    pub fn severity(&self) -> Option<Severity> {
        match self {
            Self::Event(_, Event::Retracted { .. }) => Some(Severity::Retracted),
            Self::Event(_, Event::Disputed) => Some(Severity::Disputed),
            Self::Notice(notice) => notice.kind.severity(),
            _ => None,
        }
    }

    pub(super) fn read(members: &Members<'_>) -> Result<Self, Refusal> {
        let type_name: &str = members.required("type")?;
        if let Some(event) = Event::read(type_name, members)? {
            members.check::<&str>(&["id", "claimGroupId"])?;
            return Ok(Self::Event(members.required("claimHash")?, event));
        }
        Ok(match type_name {
            "SOURCE_NOTICE" => {
                let notice = Notice {
                    source: members.required("source")?,
                    kind: members.required("notice")?,
                    title: members.optional("title")?,
                    url: members.optional("url")?,
                    // Earlier releases accept these in any form.
                    event_class: members.optional("eventClass").unwrap_or_default(),
                    impact_tier: members.optional("impactTier").unwrap_or_default(),
                };
                let amendment = Amendment::read(members, Some(notice.kind));
                amendment.map_or(Self::Notice(notice), |it| Self::Amendment(Box::new(it)))
            }
            "NOTICE_AMENDMENT" => Amendment::read(members, None)
                .map_or(Self::Other, |it| Self::Amendment(Box::new(it))),
            "COSIGNATURE" => match (members.required("target"), members.required("credential")) {
                (Ok(target), Ok(credential)) => Self::Cosignature { target, credential },
                _ => Self::Other,
            },
            "WORK" => Work::read(members).map_or(Self::Other, |work| Self::Work(Box::new(work))),
            "ATTESTATION" => Self::Attestation(Box::new(Attestation::read(members)?)),
            "ATTESTATION_RETRACTION" => Self::AttestationRetraction {
                target: members.required("target")?,
                attestation: members.required("attestation")?,
            },
            "PROFILE" => Self::Profile(Profile {
                name: members.optional("name")?,
                url: members.optional("url")?,
                operator: members.optional("operator")?,
                trusts: members.list("trusts")?,
            }),
            "SITE" => {
                members.check::<&str>(&["name"])?;
                Self::Site(Site {
                    origin: members.required("origin")?,
                    did: members.required("did")?,
                })
            }
            "DOCUMENT" => Self::Document(Box::new(members.required::<&Value>("document")?.clone())),
            "CHECKPOINT" => {
                let Count(size) = members.required("size")?;
                let root: &str = members.required("root")?;
                Self::Checkpoint(Checkpoint {
                    size,
                    root: hex::FromHex::from_hex(root.trim_start_matches("sha256:")).ok(),
                    adds: members.required("adds")?,
                    previous: members.optional("previous")?,
                })
            }
            "KEY_REVOKED" => Self::KeyRevoked { keeps: members.optional("keeps")? },
            _ => Self::Other,
        })
    }
}

impl Event {
    fn read(type_name: &str, members: &Members<'_>) -> Result<Option<Self>, Refusal> {
        Ok(Some(match type_name {
            "PUBLISHED" => Self::Published(Content::read(&members.required("claim")?)?),
            "UPDATED" => Self::Updated(Content::read(&members.required("claim")?)?),
            "RETRACTED" => Self::Retracted {
                superseded_by: members.optional("supersededBy")?,
                erases: members.list("erases")?,
            },
            "DISPUTED" => Self::Disputed,
            "RE_VERIFIED" => Self::ReVerified { acknowledges: members.list("acknowledges")? },
            "CASCADE_TRIGGERED" => Self::CascadeTriggered { causes: members.optional("causes")? },
            _ => return Ok(None),
        }))
    }
}

impl Content {
    fn read(claim: &Members<'_>) -> Result<Self, Refusal> {
        let by_domain = claim.optional::<&Value>("verdictsByDomain")?.and_then(Value::as_object);
        let self_declared = |(domain, entry): (&String, &Value)| {
            Some((domain.clone(), entry["verdict"].as_str()?.parse().ok()?))
        };

        Ok(Self {
            text: claim.required("claimText")?,
            claim_type: claim.required("claimType")?,
            url: claim.required("url")?,
            verdict: claim.required("primaryVerdict")?,
            sources: claim
                .list("sources")?
                .into_iter()
                .map(Citation::read)
                .collect::<Result<_, Refusal>>()?,
            topic: claim.optional("topic").unwrap_or_default(),
            language: claim.optional("language").unwrap_or_default(),
            verdicts_by_domain: by_domain.into_iter().flatten().filter_map(self_declared).collect(),
            qualifications: claim.optional("qualifications")?.and_then(caveats),
            revises: claim.optional("revises").unwrap_or_default(),
            stated_hash: claim.optional("claimHash")?,
        })
    }
}

/// Some sites write a list of them.
fn caveats(written: &Value) -> Option<String> {
    let texts = one_or_many(written).iter().filter_map(Value::as_str).map(str::trim);
    let texts: Vec<_> = texts.filter(|text| !text.is_empty()).collect();
    (!texts.is_empty()).then(|| texts.join("; "))
}

impl Citation {
    fn read(entry: Members<'_>) -> Result<Self, Refusal> {
        Ok(Self {
            claim: entry.optional("claimHash")?,
            author: entry.optional("author")?,
            uri: entry.optional("uri")?,
        })
    }

    /// Earlier releases accept any `sources` on an attestation, so an ill-formed entry is passed
    /// over. The others keep their effect.
    fn read_evidence(members: &Members<'_>) -> Vec<Self> {
        let entries: Vec<&Value> = members.list("sources").unwrap_or_default();
        let read = |entry: &Value| Self::read(Members::of(entry.as_object()?)).ok();
        entries.into_iter().filter_map(read).collect()
    }
}

impl Attestation {
    pub(crate) fn metadata_of(value: Option<&Value>) -> Option<String> {
        let is_empty = |it: &Value| it.is_null() || it.as_object().is_some_and(|it| it.is_empty());
        value.filter(|it| !is_empty(it)).map(Value::to_string)
    }

    fn read(members: &Members<'_>) -> Result<Self, Refusal> {
        members.check::<&str>(&["statusList"])?;
        members.check::<Vec<&Value>>(&["evidence"])?;
        let attestation = Self {
            target: members.required("target")?,
            verdict: members.optional("verdict")?,
            consensus_domain: members.optional("consensusDomain")?,
            subject: members.optional("subject")?,
            subject_domain: members.optional("subjectDomain")?,
            confidence: members.optional("confidence")?.map(|Fraction(number)| number),
            attestor_type: members.optional("attestorType")?,
            method: members.optional("method")?,
            metadata: Self::metadata_of(members.optional("metadata").unwrap_or_default()),
            claim_text: members.optional("claimText")?,
            rating: members.optional("rating")?,
            // Earlier releases accept any `title`, so an ill-typed one is passed over.
            title: members.optional("title").unwrap_or_default(),
            topic: members.optional("topic")?,
            language: members.optional("language")?,
            credential: members.optional("credential")?,
            sources: Citation::read_evidence(members),
            acknowledges: members.list("acknowledges").unwrap_or_default(),
            review_note: members.optional("reviewNote").unwrap_or_default(),
            url: members.optional("url")?,
        };
        match (&attestation.verdict, &attestation.consensus_domain, &attestation.subject) {
            (Some(_), None, _) => Err(Refusal::malformed("`verdict` needs a `consensusDomain`")),
            (None, _, None) => {
                Err(Refusal::malformed("an attestation needs a `verdict` or a `subject`"))
            }
            _ => Ok(attestation),
        }
    }
}
