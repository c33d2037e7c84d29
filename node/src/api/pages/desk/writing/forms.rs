//! The forms that sign something, and their fields.

use maud::{Markup, html};
use serde::{Deserialize, Serialize};

use crate::api::pages::{
    desk::controls::{Control, Field},
    links::Address,
};

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(in crate::api::pages::desk) enum Form {
    Claim,
    Update,
    Retract,
    Reinstate,
    FactCheck,
    Correct,
    Withdraw,
    /// Stands by a claim or a fact check.
    Uphold,
    Notice,
    Profile,
}

pub(super) struct Layout {
    pub title: &'static str,
    pub lede: &'static str,
    pub fields: &'static [Field],
    /// Folded away, unless one has a value.
    pub more: &'static [Field],
    /// The title of its receipt.
    pub done: &'static str,
}

const SOURCES_HINT: &str = "One on each line: a DOI, a PubMed id, a link, a citation that has one, or a claim. \
    If one is retracted, this comes back to the queue.";
const STATED_VERDICTS: [(&str, &str); 5] = [
    ("UNVERIFIED", "Unverified"),
    ("VERIFIED", "Verified"),
    ("SUPPORTED", "Supported"),
    ("QUALIFIED", "Qualified"),
    ("DISPUTED", "Disputed"),
];
const CHECKED_VERDICTS: [(&str, &str); 6] = [
    ("", "As the rating implies"),
    ("VERIFIED", "Verified"),
    ("SUPPORTED", "Supported"),
    ("QUALIFIED", "Qualified"),
    ("UNVERIFIED", "Unverified"),
    ("DISPUTED", "Disputed, or false"),
];
const TYPES: [(&str, &str); 4] = [
    ("FACT", "Fact"),
    ("OPINION", "Opinion"),
    ("PROJECTION", "Projection"),
    ("ARGUMENT", "Argument"),
];
const SUBJECTS: [(&str, &str); 7] = [
    ("", "As the rating implies"),
    ("FACTUAL_INACCURACY", "Factual inaccuracy"),
    ("OUT_OF_CONTEXT", "Out of context"),
    ("CAPTION_MISLEADING", "Misleading caption"),
    ("MISATTRIBUTED_SOURCE", "Misattributed source"),
    ("FABRICATED_EVENT", "Fabricated event"),
    ("MANIPULATED", "Manipulated"),
];
const NOTICES: [(&str, &str); 4] = [
    ("RETRACTED", "It was retracted"),
    ("DISPUTED", "It is disputed"),
    ("CORRECTED", "It was corrected"),
    ("REINSTATED", "It was reinstated"),
];

const TEXT: Field = Field::new("text", "The claim", Control::Prose).required();
const PAGE: Field = Field::new("url", "The page where it appears", Control::Address).required();
const SOURCES: Field = Field::new("sources", "Sources", Control::List).hint(SOURCES_HINT);
const VERDICT: Field = Field::new("verdict", "Our own verdict", Control::Choice(&STATED_VERDICTS));
const TOPIC: Field = Field::new("topic", "Topic", Control::Line).hint("Such as health:vaccines.");
const REASON: Field = Field::new("reason", "Why", Control::Prose).hint("Readers see this.");
const CONFIDENCE: Field =
    Field::new("confidence", "Confidence", Control::Fraction).hint("From 0 to 1.");
const QUALIFICATIONS: Field = Field::new("qualifications", "Qualifications", Control::Prose)
    .hint("Caveats, which are shown beside the claim.");
const CLAIM_DETAILS: &[Field] = &[
    Field::new("claimType", "Kind of statement", Control::Choice(&TYPES)),
    TOPIC,
    Field::new("method", "How we checked it", Control::Prose),
    Field::new("artefacts", "Documents and data", Control::List)
        .hint("One on each line: a link, a sha256: hash, or both. These are not watched."),
    Field::new("checker", "Who checked it", Control::Line),
    Field::new("checkerRole", "Their role", Control::Line),
    Field::new("checkerDid", "Their DID", Control::Line),
    CONFIDENCE,
    Field::new("disputes", "Objections to add to its log", Control::List)
        .hint("One on each line. They flag nothing."),
];

const RATING: Field = Field::new("rating", "Our rating", Control::Line)
    .hint("In our own words, such as False or Mostly true.");
const RATED_VERDICT: Field = Field::new("verdict", "Verdict", Control::Choice(&CHECKED_VERDICTS));
const REVIEW: Field = Field::new("url", "Where to read our review", Control::Address);
const EVIDENCE: Field = Field::new("sources", "Evidence", Control::List).hint(SOURCES_HINT);
const TITLE: Field = Field::new("title", "The review’s title", Control::Line);
const SUBJECT: Field = Field::new("subject", "What is wrong", Control::Choice(&SUBJECTS));
const DOMAIN: Field =
    Field::new("domain", "Consensus domain", Control::Line).hint("By default journalism-default.");

const CLAIM: Layout = Layout {
    title: "Publish a claim",
    lede: "Something that we state, with what it rests on.",
    fields: &[
        TEXT.hint("One sentence, as it appears on the page."),
        QUALIFICATIONS,
        PAGE,
        SOURCES,
        VERDICT,
    ],
    more: CLAIM_DETAILS,
    done: "The claim is published",
};
const UPDATE: Layout = Layout {
    title: "Update a claim",
    lede: "Removing a source also removes any flag that came through it.",
    fields: &[
        TEXT.hint("A new wording becomes a claim of its own, which revises this one."),
        QUALIFICATIONS,
        PAGE,
        SOURCES,
        VERDICT,
        REASON,
    ],
    more: CLAIM_DETAILS,
    done: "The claim is updated",
};
const RETRACT: Layout = Layout {
    title: "Retract a claim",
    lede: "Every node will flag all that rests on it.",
    fields: &[REASON.required()],
    more: &[
        Field::new("successor", "The claim that takes its place", Control::Line)
            .hint("Its text or its hash."),
        Field::new("erase", "Also have every node delete its text", Control::Tick)
            .hint("This cannot be undone."),
    ],
    done: "The claim is retracted",
};
const REINSTATE: Layout = Layout {
    title: "Reinstate a claim",
    lede: "This lifts our retraction, and stands by the claim in spite of all that flags it now.",
    fields: &[REASON],
    more: &[],
    done: "The claim is reinstated",
};
const FACT_CHECK: Layout = Layout {
    title: "Publish a fact check",
    lede: "Our verdict on anyone’s claim, with its evidence.",
    fields: &[
        TEXT.hint("As it was made. Nobody need have published it here."),
        RATING,
        RATED_VERDICT,
        REVIEW,
        EVIDENCE,
        REASON,
    ],
    more: &[TITLE, SUBJECT, DOMAIN, TOPIC, CONFIDENCE],
    done: "The fact check is published",
};
const CORRECT: Layout = Layout {
    title: "Correct a fact check",
    lede: "The new version replaces this one, which stays in the history.",
    fields: &[RATING, RATED_VERDICT, REVIEW, EVIDENCE, REASON],
    more: &[TITLE, SUBJECT, TOPIC, CONFIDENCE],
    done: "The fact check is corrected",
};
const WITHDRAW: Layout = Layout {
    title: "Withdraw a fact check",
    lede: "It will no longer count, and no earlier version comes back.",
    fields: &[REASON],
    more: &[],
    done: "The fact check is withdrawn",
};
const UPHOLD: Layout = Layout {
    title: "Stand by it",
    lede: "This says that we have reviewed what flags it now. Anything later will flag it again.",
    fields: &[Field::new("reason", "Why it still holds", Control::Prose).hint("Readers see this.")],
    more: &[],
    done: "The review is signed",
};
const NOTICE: Layout = Layout {
    title: "Give notice on a source",
    lede: "It counts here, and on every node that names us as an authority.",
    fields: &[
        Field::new("source", "The source", Control::Line)
            .required()
            .hint("A DOI, a PubMed id, a link or a claim."),
        Field::new("status", "What happened", Control::Choice(&NOTICES)),
        Field::new("title", "Its title", Control::Line),
        Field::new("url", "Where to read the notice", Control::Address),
        REASON,
    ],
    more: &[],
    done: "The notice is signed",
};
const PROFILE: Layout = Layout {
    title: "Name this desk",
    lede: "Readers see it beside all that we sign, and search engines in our ClaimReview.",
    fields: &[
        Field::new("name", "Our name", Control::Line).required(),
        Field::new("url", "Our site", Control::Address),
    ],
    more: &[],
    done: "The name is published",
};

impl Form {
    pub fn address(self) -> Address {
        Address::new("/desk/write").join(serde_json::json!(self).as_str().unwrap_or_default())
    }

    /// Links to those that start from nothing.
    pub fn menu(is_operator: bool) -> Markup {
        let forms = [Self::FactCheck, Self::Claim, Self::Notice]
            .into_iter()
            .chain(is_operator.then_some(Self::Profile));
        html! { ul.plain { @for form in forms { li { a href=(form.address()) { (form.layout().title) } } } } }
    }

    pub(super) fn layout(self) -> &'static Layout {
        match self {
            Self::Claim => &CLAIM,
            Self::Update => &UPDATE,
            Self::Retract => &RETRACT,
            Self::Reinstate => &REINSTATE,
            Self::FactCheck => &FACT_CHECK,
            Self::Correct => &CORRECT,
            Self::Withdraw => &WITHDRAW,
            Self::Uphold => &UPHOLD,
            Self::Notice => &NOTICE,
            Self::Profile => &PROFILE,
        }
    }
}
