//! DOIs: alone, behind a resolver, and inside a publisher's address.

use super::{Address, SourceId, SourceKind, fold};

/// The most DOI keys of one address.
const MAX_WITHIN: usize = 8;
const LABELS: [&str; 3] = ["info:doi/", "urn:doi:", "doi"];
const RESOLVERS: [&str; 2] = ["doi.org", "hdl.handle.net"];
/// The parameters in which a library's proxy is told where to go.
const PROXY_TARGETS: [&str; 2] = ["url", "qurl"];
/// What publishers put after a DOI and a full stop.
const PAGE_ENDINGS: [&str; 16] = [
    "abstract",
    "article",
    "bib",
    "epub",
    "external",
    "figures",
    "full",
    "htm",
    "html",
    "long",
    "pdf",
    "ris",
    "short",
    "supplemental",
    "supplementary",
    "xml",
];
/// Labels and resolvers that the first release did not read.
const LOOSE_LABELS: [&str; 6] =
    ["doi: ", "doi ", "doi.org/", "dx.doi.org/", "https://www.doi.org/", "www.doi.org/"];

/// The key of a folded DOI, which may have a label.
pub(super) fn named(folded: &str) -> Option<SourceId> {
    let unlabelled = LABELS.iter().find_map(|label| folded.strip_prefix(label));
    key(unlabelled.map_or(folded, |rest| rest.trim_start_matches([':', ' '])))
}

/// The DOI that a resolver, or a proxy for one, is asked for.
pub(super) fn resolved_by(address: &Address) -> Option<SourceId> {
    at_resolver(address).or_else(|| {
        let target = PROXY_TARGETS.iter().find_map(|name| address.parameter(name))?;
        at_resolver(&Address::parse(&target)?)
    })
}

/// A key for each place where a DOI in the address could end, the shortest first.
pub(super) fn within(address: &Address) -> Vec<SourceId> {
    let mut keys = Vec::new();
    for part in address.parts().map(fold) {
        let Some(tail) = from_first_doi(&part) else { continue };
        let ends = tail.char_indices().map(|(at, _)| at).filter(|at| could_follow(&tail[*at..]));
        for found in ends.chain([tail.len()]).filter_map(|end| key(&tail[..end])).take(MAX_WITHIN) {
            if !keys.contains(&found) && keys.len() < MAX_WITHIN {
                keys.push(found);
            }
        }
    }
    keys
}

pub(super) fn without_loose_label(text: &str) -> &str {
    let strip = |label: &&str| {
        let (start, rest) = text.split_at_checked(label.len())?;
        let rest = rest.trim_start();
        (start.eq_ignore_ascii_case(label) && SourceId::same(rest, text)).then_some(rest)
    };
    LOOSE_LABELS.iter().find_map(strip).unwrap_or(text)
}

fn at_resolver(address: &Address) -> Option<SourceId> {
    if !RESOLVERS.iter().any(|resolver| address.is_at(resolver)) {
        return None;
    }
    // Reference managers put a resolver before a DOI that has one already.
    let path = fold(address.path());
    let asked = path.rsplit_once("doi.org/").map_or(path.as_str(), |(_, doi)| doi);
    named(path.trim_start_matches('/')).or_else(|| named(asked))
}

fn key(folded: &str) -> Option<SourceId> {
    let folded = folded.trim_start_matches('<');
    let (registrant, suffix) = folded.strip_prefix("10.")?.split_once('/')?;
    // Retraction Watch has lost the angle brackets of old DOIs.
    let suffix = suffix.replace(['<', '>'], "");
    let suffix = suffix.trim_end_matches(['.', ',', ';', '/', '#']);
    let is_doi = !registrant.is_empty()
        && registrant.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.')
        && !suffix.is_empty();
    is_doi
        .then(|| SourceId { text: format!("doi:10.{registrant}/{suffix}"), kind: SourceKind::Doi })
}

fn from_first_doi(text: &str) -> Option<&str> {
    let starts_doi = |at: &usize| {
        let rest = &text[at + 3..];
        let digits = rest.bytes().take_while(u8::is_ascii_digit).count();
        digits >= 4
            && rest[digits..].starts_with('/')
            && !text[..*at].ends_with(char::is_alphanumeric)
    };
    text.match_indices("10.").map(|(at, _)| at).find(starts_doi).map(|at| &text[at..])
}

/// Whether `rest` could be what a publisher's address has after a DOI.
fn could_follow(rest: &str) -> bool {
    let ends_word = |after: &str| !after.starts_with(char::is_alphanumeric);
    match rest.split_at_checked(1) {
        Some(("/" | "?" | "&" | " ", _)) => true,
        Some((";", after)) => after.starts_with("jsessionid"),
        Some((".", after)) => {
            PAGE_ENDINGS.iter().any(|ending| after.strip_prefix(ending).is_some_and(ends_word))
        }
        Some(("v", after)) => {
            let past_digits = after.trim_start_matches(|c: char| c.is_ascii_digit());
            past_digits.len() < after.len()
                && (past_digits.is_empty() || past_digits.starts_with(['.', '/', '?']))
        }
        _ => false,
    }
}
