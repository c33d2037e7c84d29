//! Recovers DOIs from a list's cell that holds other text as well.
//!
//! A notice keeps the cell as it is written. These become its paper's other names.

use crate::SourceId;

/// What is left of a publisher's address after a DOI that was copied from it.
const PAGE_ENDINGS: [&str; 10] = [
    ".pdf",
    ".full",
    ".abstract",
    ".long",
    "/abstract",
    "/full",
    "/fulltext.html",
    "/pdf",
    "/epdf",
    "/meta",
];
/// bioRxiv and medRxiv, whose addresses have a version and whose DOIs have none.
const PREPRINTS: &str = "10.1101/";

/// The clean forms of `name`, if it is a damaged DOI.
pub fn clean_forms(name: &str) -> Vec<String> {
    let key = SourceId::new(name);
    let Some(written) = key.as_str().strip_prefix("doi:").filter(|_| key.is_doi()) else {
        return Vec::new();
    };
    let is_doi = |text: &&str| SourceId::new(text).is_doi();
    let mut forms: Vec<_> = written.split_whitespace().filter(is_doi).map(str::to_owned).collect();
    if forms.len() < 2 {
        // What follows a space may be a remark, or the rest of the DOI.
        let ends_midway = |form: &String| form.ends_with(['.', '-', '/', '_']);
        let goes_on = written.split_whitespace().nth(1).is_some_and(|next| {
            !next.starts_with(['(', '[']) && next.contains(|c: char| c.is_ascii_digit())
        });
        forms.retain(|form| !ends_midway(form) && !goes_on);
        if forms.is_empty() {
            forms.push(written.split_whitespace().collect());
        }
    }
    let cleaned = forms.iter().map(|form| without_tail(form));
    cleaned.filter(is_doi).filter(|form| SourceId::new(form) != key).map(str::to_owned).collect()
}

fn without_tail(doi: &str) -> &str {
    let mut doi = doi.split(['#', '?']).next().unwrap_or(doi).trim_end_matches([';', ',']);
    if let Some((start, word)) = doi.rsplit_once('@')
        && word.bytes().all(|byte| byte.is_ascii_alphabetic())
    {
        doi = start;
    }
    while let Some(start) = PAGE_ENDINGS.iter().find_map(|ending| doi.strip_suffix(ending)) {
        doi = start;
    }
    let unnumbered = doi.trim_end_matches(|c: char| c.is_ascii_digit());
    let unversioned = unnumbered.strip_suffix('v').filter(|start| {
        start.starts_with(PREPRINTS) && start.ends_with(|c: char| c.is_ascii_digit())
    });
    unversioned.unwrap_or(doi)
}
