//! Strangers' text and links, numbers and dates, as they appear on a page.

use factmesh_protocol::{SourceId, Timestamp};
use indicatif::HumanCount;
use maud::{Markup, html};
use percent_encoding::percent_decode_str;
use url::{Position, Url};

use crate::core::query::{browse::Tally, shortened};

const ADDRESS_CHARS: usize = 64;
const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

/// Someone else's words. They run in their own direction, and cannot reorder ours around them.
pub(super) fn said(text: &str) -> Markup {
    html! { bdi { (plain(text)) } }
}

/// As [`said`], for words that stand alone: right-to-left ones start at the right margin.
pub(super) fn passage(text: &str) -> Markup {
    passage_in(text, None)
}

/// An empty `lang` says that the language is unknown. Without it, the page's own would be assumed.
pub(super) fn passage_in(text: &str, language: Option<&str>) -> Markup {
    html! { bdi.passage lang=(language.unwrap_or_default()) { (plain(text)) } }
}

/// An author's caveats, which go wherever its claim is shown.
pub(super) fn qualifications(caveats: Option<&String>) -> Markup {
    html! {
        @if let Some(caveats) = caveats { p.qualifications { strong { "Qualifications: " } (said(caveats)) } }
    }
}

/// One of the node's messages, which puts commands and members' names between backticks.
pub(super) fn remark(text: &str) -> Markup {
    html! {
        @for (at, part) in text.split('`').enumerate() {
            @if at % 2 == 0 { (said(part)) } @else { code { (said(part)) } }
        }
    }
}

/// Drops the characters that could end an isolate early, or make a text read as another.
pub(super) fn plain(text: &str) -> String {
    let steers =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let spaced = text.chars().map(|c| if c.is_whitespace() { ' ' } else { c });
    spaced.filter(|c| !steers(*c)).collect()
}

/// A link that shows where it leads. Anything but an HTTP or HTTPS URL stays text.
pub(super) fn outside_link(address: &str) -> Markup {
    match web_url(address) {
        Some(url) => {
            let shown = url[Position::BeforeHost..Position::AfterPath].trim_end_matches('/');
            let shown = percent_decode_str(shown).decode_utf8_lossy();
            // A host is never cut, or one could pass for another that it starts with.
            let host = url[Position::BeforeHost..Position::AfterPort].len();
            anchor(&url, &shortened(&shown, ADDRESS_CHARS.max(host)))
        }
        None => html! { span.address { (said(&shortened(address, ADDRESS_CHARS))) } },
    }
}

/// A paper leads to its resolver, and a page to itself.
pub(super) fn source_link(source: &SourceId) -> Markup {
    let (resolver, id) = match source.as_str().split_once(':').filter(|_| source.is_paper()) {
        Some(("doi", doi)) => ("https://doi.org", doi.to_owned()),
        Some(("pmid", id)) => ("https://pubmed.ncbi.nlm.nih.gov", id.to_owned()),
        Some(("pmc", id)) => ("https://pmc.ncbi.nlm.nih.gov", format!("articles/PMC{id}")),
        Some(("arxiv", id)) => ("https://arxiv.org", format!("abs/{id}")),
        // A page's key has no scheme.
        _ if source.is_page() => return outside_link(&format!("https://{source}")),
        _ => return outside_link(source.as_str()),
    };
    let Some(mut url) = web_url(resolver) else { return said(source.as_str()) };
    url.set_path(&id);
    anchor(&url, &shortened(source.as_str(), 2 * ADDRESS_CHARS))
}

pub(super) fn web_url(address: &str) -> Option<Url> {
    Url::parse(address).ok().filter(|url| matches!(url.scheme(), "http" | "https"))
}

fn anchor(url: &Url, label: &str) -> Markup {
    // The host stays on the left, whatever the script of the path.
    html! { a.outside href=(url.as_str()) dir="ltr" rel="nofollow ugc noreferrer" { (plain(label)) } }
}

/// "2,737".
pub(super) fn number(number: impl TryInto<u64>) -> String {
    HumanCount(number.try_into().unwrap_or(u64::MAX)).to_string()
}

/// "1 record", "2,737 records".
pub(super) fn count(amount: impl TryInto<u64>, noun: &str) -> String {
    let amount = number(amount);
    format!("{amount} {noun}{}", if amount == "1" { "" } else { "s" })
}

/// "1 claim rests", "More than 10,000 claims rest".
pub(super) fn claims_rest(Tally { count: claims, is_cut_short }: Tally) -> String {
    let more = if is_cut_short { "More than " } else { "" };
    format!("{more}{} {}", count(claims, "claim"), if claims == 1 { "rests" } else { "rest" })
}

/// "6 Feb 2010", in UTC. Importers date what has no date at the start of 1970.
pub(super) fn date(time: Timestamp) -> Markup {
    if time == Timestamp::UNIX_EPOCH {
        return html! { span { "undated" } };
    }
    let exact = time.to_string();
    let part = |range: std::ops::Range<usize>| exact[range].parse().unwrap_or(1_usize);
    html! {
        time datetime=(exact) title=(exact) {
            (part(8..10)) " " (MONTHS[part(5..7) - 1]) " " (part(0..4))
        }
    }
}

/// "6 Feb 2010, 14:05 UTC".
pub(super) fn moment(time: Timestamp) -> Markup {
    html! { (date(time)) ", " (&time.to_string()[11..16]) " UTC" }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_web_addresses_become_links() {
        for address in
            ["javascript:alert(1)", " JaVa\tScript:1", "data:text/html,x", "//a.example", "/node"]
        {
            assert!(!outside_link(address).into_string().contains("href"), "{address}");
        }
    }

    #[test]
    fn a_link_shows_the_host_that_it_leads_to() {
        let link = outside_link("https://bank.example@bücher.example/é%E2%80%AE/").into_string();
        assert!(link.contains(">xn--bcher-kva.example/é</a>"), "{link}");
    }

    #[test]
    fn a_doi_stays_in_the_path_of_its_resolver() {
        let link = source_link(&SourceId::new("10.5555/a#b?c")).into_string();
        assert!(link.contains("href=\"https://doi.org/10.5555/a%23b%3Fc\""), "{link}");
    }

    #[test]
    fn a_page_is_a_link_although_its_key_has_no_scheme() {
        let link = source_link(&SourceId::new("https://www.news.example/a/")).into_string();
        assert!(link.contains("href=\"https://news.example/a\""), "{link}");
    }

    #[test]
    fn text_cannot_leave_its_isolate() {
        assert_eq!(said("a\u{2069}\u{202e}b\u{2029}<").into_string(), "<bdi>ab &lt;</bdi>");
    }
}
