//! The protocol's keywords in a reader's words. Each status has a shape as well as a colour.

use factmesh_protocol::Verdict;
use maud::{Markup, Render, html};

use crate::view::{Event, NoticeKind};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Tone {
    Good,
    Mixed,
    Unknown,
    Plain,
    Review,
    Disputed,
    Retracted,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Badge(pub Tone, pub &'static str);

/// For a fact check whose evidence is retracted or disputed.
pub(super) const UNDER_REVIEW: Badge = Badge(Tone::Review, "Under review");

impl Tone {
    pub fn class(self) -> &'static str {
        match self {
            Self::Good => "is-good",
            Self::Mixed => "is-mixed",
            Self::Unknown | Self::Plain => "is-plain",
            Self::Review => "is-review",
            Self::Disputed => "is-disputed",
            Self::Retracted => "is-retracted",
        }
    }

    /// Strokes in a square of 16.
    fn shape(self) -> &'static str {
        match self {
            Self::Good => "M2.5 8.5l3.5 3.5 7.5-8",
            Self::Mixed => "M2 6q3-3 6 0t6 0M2 11q3-3 6 0t6 0",
            Self::Unknown => "M5 5.5a3 3 0 1 1 4.5 2.6Q8 9 8 10.5M8 13.5v.1",
            Self::Plain => "M8 5.5a2.5 2.5 0 1 0 .01 0",
            Self::Review => "M3.5 14.5V2h9.5l-2.5 3.5L13 9H3.5",
            Self::Disputed => "M8 1.8l6.7 12H1.3zM8 6.5v2.8M8 11.6v.1",
            Self::Retracted => "M3.5 3.5l9 9M12.5 3.5l-9 9",
        }
    }
}

impl Badge {
    pub fn of(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Verified => Self(Tone::Good, "Verified"),
            Verdict::Supported => Self(Tone::Good, "Supported"),
            Verdict::Qualified => Self(Tone::Mixed, "Qualified"),
            Verdict::Unverified => Self(Tone::Unknown, "Unverified"),
            Verdict::Disputed => Self(Tone::Disputed, "Disputed"),
            Verdict::Retracted => Self(Tone::Retracted, "Retracted"),
            Verdict::CascadePending => Self(Tone::Review, "Needs review"),
        }
    }

    pub fn of_notice(notice: NoticeKind) -> Self {
        match notice {
            NoticeKind::Retracted => Self::of(Verdict::Retracted),
            NoticeKind::Disputed => Self::of(Verdict::Disputed),
            NoticeKind::Corrected => Self(Tone::Mixed, "Corrected"),
            NoticeKind::Reinstated => Self(Tone::Good, "Reinstated"),
        }
    }

    pub fn of_event(event: &Event) -> Self {
        let plain = |label| Self(Tone::Plain, label);
        match (event.notice, event.type_name.as_str()) {
            (Some(notice), _) => Self::of_notice(notice),
            (_, "RETRACTED") => Self::of(Verdict::Retracted),
            (_, "DISPUTED") => Self::of(Verdict::Disputed),
            (_, "RE_VERIFIED") => Self(Tone::Good, "Reviewed and upheld"),
            (_, "CASCADE_TRIGGERED") => plain("Flags updated"),
            (_, "PUBLISHED") => plain("Published"),
            (_, "UPDATED") => plain("Updated"),
            (_, "ATTESTATION") => plain("Fact check"),
            (_, "ATTESTATION_RETRACTION") => plain("Fact check withdrawn"),
            (_, "COSIGNATURE") => plain("Notice co-signed"),
            (_, "PROFILE") => plain("Profile"),
            (_, "SITE") => plain("Site linked"),
            (_, "DOCUMENT") => plain("Document"),
            (_, "KEY_REVOKED") => Self(Tone::Disputed, "Key revoked"),
            _ => plain("Other record"),
        }
    }
}

impl Render for Badge {
    fn render(&self) -> Markup {
        let Self(tone, label) = *self;
        html! {
            span class={ "badge " (tone.class()) } {
                svg viewBox="0 0 16 16" width="16" height="16" aria-hidden="true" {
                    path d=(tone.shape()) {}
                }
                (label)
            }
        }
    }
}

/// "FACTUAL_INACCURACY" as "Factual inaccuracy".
pub(super) fn keyword(keyword: &str) -> String {
    capitalised(&keyword.replace('_', " ").to_lowercase())
}

pub(super) fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// The drafts' consensus domains have plain names. Any other is shown as it is written.
pub(super) fn domain(name: &str) -> &str {
    match name {
        "journalism-default" => "Journalism",
        "scientific-default" => "Science",
        other => other,
    }
}
