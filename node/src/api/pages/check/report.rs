//! A checked list: how much the check is worth, and then its references, the gravest first.

use factmesh_protocol::AssertionId;
use factmesh_protocol::SourceId;
use maud::{Markup, html};

use crate::{
    Error, Result,
    api::pages::{
        links, lists, notices, papers,
        text::{count, date, number, passage, qualifications, said},
        words::{Badge, Tone, capitalised},
    },
    core::query::{
        Query,
        audit::{Audit, Finding, List, SourceList, Standing},
        browse::Names,
    },
};

/// The references of each group that the page lists. The download has them all.
const ROWS_SHOWN: usize = 500;

pub(super) struct Report {
    pub audit: Audit,
    names: Names,
    /// The references as JSON. The node keeps nothing, so the download sends them again.
    asked: String,
}

impl Report {
    pub fn read(query: &Query, list: &List) -> Result<Self> {
        let audit = query.audit(list)?;
        let asked = SourceList::new(&list.references, audit.depth, &list.unread);
        let claims = audit.results.iter().flat_map(|finding| &finding.claims);
        let stated =
            claims.map(|it| AssertionId { claim: it.claim_hash, author: it.author.clone() });
        Ok(Self {
            names: query.with_languages(query.names(audit.named_authors())?, stated)?,
            asked: serde_json::to_string(&asked).map_err(Error::internal)?,
            audit,
        })
    }

    pub fn markup(&self) -> Markup {
        let (mut noted, rest): (Vec<_>, Vec<_>) =
            self.audit.results.iter().partition(|finding| finding.is_noteworthy());
        noted.sort_by_key(|finding| finding.urgency());
        let (unchecked, clear): (Vec<_>, Vec<_>) =
            rest.into_iter().partition(|finding| finding.status == Standing::Unchecked);
        html! {
            (self.summary())
            @if !noted.is_empty() {
                section #noted { header.rule { h2 { "To look at" } } (self.rows(&noted)) }
            }
            @if !unchecked.is_empty() {
                section #unchecked {
                    header.rule { h2 { "Could not be checked" } }
                    (self.rows(&unchecked))
                }
            }
            @if !clear.is_empty() {
                section #no-notice {
                    details {
                        summary { (count(clear.len(), "reference")) " with no notice here" }
                        (self.rows(&clear))
                    }
                }
            }
            section { header.rule { h2 { "Check another list" } } }
        }
    }

    fn summary(&self) -> Markup {
        let audit = &self.audit;
        let is_partial = audit.unchecked > 0 || !audit.unread.is_empty();
        let (tone, verdict) = match (audit.flagged, audit.possibly_flagged) {
            (1.., _) => (Tone::Retracted, format!("{} flagged", count(audit.flagged, "reference"))),
            (0, possibly @ 1..) => (
                Tone::Review,
                format!("{} may be retracted or disputed", count(possibly, "reference")),
            ),
            _ if audit.checked == 0 => (Tone::Review, "No reference could be checked".into()),
            _ if is_partial => (Tone::Review, "No flag on the part that could be checked".into()),
            _ => (Tone::Plain, "No flag found among this node’s notices".into()),
        };
        let figures = [
            ("Checked", audit.checked),
            ("Flagged", audit.flagged),
            ("Not checked", audit.unchecked),
            ("Possible matches", audit.possibly_flagged),
        ];
        let (listed, citing) = audit.citing_counts();
        html! {
            article #result class={ "card standing " (tone.class()) } {
                h2 { (verdict) }
                dl.figures { @for (name, amount) in figures { div { dt { (name) } dd { (number(amount)) } } } }
                @for part in &audit.unread { p { (Badge(Tone::Review, "Not read")) " " (said(part)) } }
                @if audit.depth > 1 {
                    p {
                        "Their own references are held for " (number(listed)) " of them, and retracted "
                        "work is cited by " (number(citing)) ". A paper may cite such work to refute it."
                        @if audit.results.iter().any(|finding| finding.cites_cut) {
                            " Not all that they cite was looked up."
                        }
                    }
                }
                p {
                    @match audit.latest_notice.filter(|_| audit.notices > 0) {
                        Some(latest) => {
                            "This node holds " (count(audit.notices, "notice")) ", the newest dated "
                            (date(latest)) ". A retraction that is not among them is not seen."
                        }
                        None => (notices::none_counts(&audit.non_authorities, &self.names)),
                    }
                }
                (lists::ages(&audit.lists))
                @for remark in &audit.remarks { p.note { (said(&capitalised(remark))) } }
                form method="post" action="/check" enctype="multipart/form-data" {
                    input type="hidden" name="text" value=(self.asked);
                    button name="report" value="csv" { "Download the report (CSV)" }
                }
            }
        }
    }

    fn rows(&self, findings: &[&Finding]) -> Markup {
        html! {
            ol.rows { @for finding in findings.iter().take(ROWS_SHOWN) { (self.row(finding)) } }
            @if findings.len() > ROWS_SHOWN {
                p.note { "The download has the other " (number(findings.len() - ROWS_SHOWN)) "." }
            }
        }
    }

    fn row(&self, finding: &Finding) -> Markup {
        let names = &self.names;
        let title = finding.notices.iter().find_map(|notice| notice.title.as_ref());
        let words = finding.label.as_ref().or(title).unwrap_or(&finding.source);
        let is_hearsay = finding.status == Standing::NoNotice && !finding.uncounted.is_empty();
        let identifiers: Option<Vec<_>> =
            finding.source.split_whitespace().map(SourceId::typed).collect();
        html! {
            li {
                div.margin { (badge(finding)) span { (capitalised(&self.audit.unit)) " " (finding.line) } }
                div.body {
                    p.cited { (passage(words)) }
                    p.meta {
                        @for name in identifiers.iter().flatten().filter(|name| !name.ends_with('…')) {
                            a href=(links::impact(name)) { (said(name)) }
                        }
                        @if finding.notices.is_empty() && finding.possible.is_empty() && !is_hearsay {
                            span { (said(&finding.detail)) }
                        }
                    }
                    (notices::cards(&finding.notices, names))
                    (notices::possible(&finding.possible, names))
                    @if finding.possible_cut { p.note { "It could also be others that have a notice." } }
                    (notices::uncounted(&finding.uncounted, finding.uncounted_cut, names))
                    @for claim in &finding.claims {
                        a.headline href=(links::assertion(claim.claim_hash, &claim.author)) {
                            (names.claim(claim.excerpt.as_deref(), claim.claim_hash))
                        }
                        (qualifications(claim.qualifications.as_ref()))
                        p.meta { (Badge::of(claim.status)) (names.byline(&claim.author)) }
                    }
                    @for cited in &finding.cites_retracted {
                        p.reason {
                            strong { "Cites retracted work: " }
                            (papers::path(&cited.path, ", which cites "))
                        }
                    }
                }
            }
        }
    }
}

fn badge(finding: &Finding) -> Badge {
    match finding.status {
        Standing::Unchecked if !finding.possible.is_empty() => {
            Badge(Tone::Review, "Possible match")
        }
        Standing::Unchecked => Badge(Tone::Unknown, "Not checked"),
        Standing::NoNotice => Badge(Tone::Plain, "No notice"),
        Standing::Corrected => Badge(Tone::Mixed, "Corrected"),
        Standing::Reinstated => Badge(Tone::Good, "Reinstated"),
        Standing::CascadePending => Badge(Tone::Review, "Needs review"),
        Standing::Disputed => Badge(Tone::Disputed, "Disputed"),
        Standing::Retracted => Badge(Tone::Retracted, "Retracted"),
    }
}
