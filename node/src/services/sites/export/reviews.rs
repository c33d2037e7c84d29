//! The node's fact checks as ClaimReview: a page for each on its site, and a feed.

use std::collections::BTreeMap;

use factmesh_protocol::{Body, Did, Record, formats::claim_review::writing::FactCheck};
use factmesh_store::Position;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    CHECKS_PATH, SITE_URL, SiteExporter,
    page::{POLICY, address, day},
};
use crate::{
    Result,
    core::query::{
        Query,
        claim_reviews::{Masthead, Reviewed},
        position, said,
    },
    services::static_page::head_start,
};

/// Part of an author's live fact checks.
#[derive(Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct ClaimReviews {
    /// Each is a schema.org ClaimReview.
    pub reviews: Vec<Value>,
    /// Those left out, since the node holds no text of their claims.
    pub textless: usize,
    pub next: Option<String>,
}

/// The pages of the node's own fact checks.
#[derive(Default)]
pub(super) struct ReviewPages {
    pub files: BTreeMap<String, String>,
    /// A line for each live one on the site's front page, the newest first.
    pub index: Vec<Markup>,
    pub textless: usize,
}

impl SiteExporter {
    /// Without an author, the node's own.
    pub async fn claim_reviews(
        &self,
        author: Option<Did>,
        after: Option<String>,
    ) -> Result<ClaimReviews> {
        let author = author.unwrap_or_else(|| self.core.did());
        let site: Option<String> = self.core.recall(SITE_URL).await?;
        self.core
            .read(move |query| {
                let site = site.filter(|_| query.carrying.policy.is_own(&author));
                let masthead = query.masthead(&author, site.as_deref())?;
                let page = query.reviewed_by(&author, &position(after.as_deref())?)?;
                let live: Vec<_> =
                    page.items.iter().filter(|it| it.check.withdrawal.is_none()).collect();
                let write = |one: &&Reviewed| {
                    let page = site.as_ref().map(|site| page_url(site, one));
                    one.with_markup(&masthead, page.as_deref(), |check| check.to_json())
                };
                let reviews: Vec<_> = live.iter().filter_map(write).collect();
                let next = page.next.as_ref().map(Position::to_string);
                Ok(ClaimReviews { textless: live.len() - reviews.len(), reviews, next })
            })
            .await
    }
}

impl ReviewPages {
    /// `site` is where they will be served, or empty. `is_erased` tells a claim whose text must go.
    pub fn read(query: &Query, site: &str, is_erased: impl Fn(&Reviewed) -> bool) -> Result<Self> {
        let mut pages = Self::default();
        let mut index = Vec::new();
        for own in query.carrying.policy.identities() {
            let masthead = query.masthead(own, Some(site).filter(|site| !site.is_empty()))?;
            let mut next = Some(Position::default());
            while let Some(after) = next {
                let page = query.reviewed_by(own, &after)?;
                for one in page.items.iter().filter(|one| !is_erased(one)) {
                    let Some(text) = &one.claim_text else {
                        pages.textless += usize::from(one.check.withdrawal.is_none());
                        continue;
                    };
                    let url = page_url(site, one);
                    let withdrawal =
                        one.check.withdrawal.map(|it| query.record(it)).transpose()?.flatten();
                    let page = render(one, text, &masthead, &url, withdrawal.as_ref());
                    pages
                        .files
                        .insert(format!("{CHECKS_PATH}/{}", one.file_name()), page.into_string());
                    index.extend(
                        withdrawal
                            .is_none()
                            .then(|| (one.published(), index_line(one, text, &url))),
                    );
                }
                next = page.next;
            }
        }
        index.sort_by_key(|(published, _)| std::cmp::Reverse(*published));
        pages.index = index.into_iter().map(|(_, line)| line).collect();
        Ok(pages)
    }
}

fn page_url(site: &str, one: &Reviewed) -> String {
    format!("{site}/{CHECKS_PATH}/{}", one.file_name())
}

fn index_line(one: &Reviewed, text: &str, url: &str) -> Markup {
    html! {
        li {
            strong { bdi { (said(&one.check.says)) } } @if one.check.is_under_review() { " (under review)" } ": "
            a href=(url) { bdi { (text) } }
        }
    }
}

/// A withdrawn fact check keeps its page, which says so and has no markup.
fn render(
    one: &Reviewed,
    text: &str,
    masthead: &Masthead,
    url: &str,
    withdrawal: Option<&Record>,
) -> Markup {
    let (record, says) = (&one.check.record, &one.check.says);
    let markup = one.with_markup(masthead, Some(url), |check| (json_ld(check), check.rating()));
    let (json_ld, rating) = markup.unzip();
    let state = match withdrawal {
        Some(_) => "RETRACTED",
        None if one.check.is_under_review() => "CASCADE_PENDING",
        None => "",
    };
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                (head_start(POLICY, says.title.as_deref().unwrap_or(text)))
                style { (PreEscaped(include_str!("page.css"))) }
                @if let Some(json) = json_ld { script type="application/ld+json" { (PreEscaped(json)) } }
            }
            body {
                header {
                    p.quiet { "A fact check by " a href="../" { bdi { (masthead.name) } } }
                    h1 dir="auto" { (says.title.as_deref().unwrap_or("Fact check")) }
                }
                main {
                    article class=(state) {
                        @if let Some(withdrawal) = withdrawal {
                            p.status {
                                "Withdrawn on " (day(withdrawal.time()))
                                @if let Some(reason) = withdrawal.rationale() { ": " bdi { (reason) } }
                            }
                        } @else if one.check.is_under_review() {
                            p.status { "Under review: some of its evidence is retracted or disputed" }
                        }
                        h2 dir="auto" lang=[says.language.as_deref()] { (text) }
                        dl {
                            @if let Some(rating) = rating { dt { "Our rating" } dd { strong { bdi { (rating) } } } }
                            @if let Some(reason) = record.rationale() { dt { "Why" } dd dir="auto" { (reason) } }
                            @if let Some(url) = &says.url { dt { "Full review" } dd { (address(url)) } }
                            @if !says.sources.is_empty() { dt { "Evidence" } }
                            @for source in &says.sources {
                                dd { (address(&source.uri.clone().or(source.claim.map(|it| it.to_string())).unwrap_or_default())) }
                            }
                            @if let Some(note) = &says.review_note { dt { "Reviewed" } dd dir="auto" { (note) } }
                            dt { "History" }
                            @for line in history(one) { dd { (line) } }
                        }
                    }
                }
                footer.quiet { "Signed as " code { (record.author()) } " in the record " code { (record.hash()) } "." }
            }
        }
    }
}

/// Each change of rating, the first first.
fn history(one: &Reviewed) -> Vec<Markup> {
    let versions = one.earlier.iter().rev().chain([&one.check.record]);
    let mut ratings: Vec<_> = versions
        .filter_map(|record| match record.body() {
            Body::Attestation(says) => Some((record.time(), said(says))),
            _ => None,
        })
        .collect();
    ratings.dedup_by_key(|(_, rating)| rating.clone());
    ratings
        .into_iter()
        .map(|(time, rating)| html! { (day(time)) " Rated “" bdi { (rating) } "”" })
        .collect()
}

/// No text in it can end the script element, or start a comment there.
fn json_ld(check: &FactCheck<'_>) -> String {
    check.to_json().to_string().replace('<', "\\u003c")
}
