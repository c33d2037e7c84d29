//! Matches a reference that has no identifier against a paper's title.
//!
//! A match is only ever a suspicion, since two papers may share a title. An index keeps each
//! title's [`anchors`], and a reference asks it for its [`probes`].

use unicode_normalization::{UnicodeNormalization, char::is_combining_mark};

use crate::hash::sha256;

/// The words of an anchor. A shorter title must be a whole sentence of the reference.
const ANCHOR_WORDS: usize = 4;
/// Words past this many are not compared.
const MAX_WORDS: usize = 200;
/// What journals put before the title of a paper that they have retracted.
const STAMPS: [&[&str]; 3] = [&["retracted", "article"], &["retracted"], &["withdrawn"]];

/// The hashes of a title's first and last words, so that a slip at one end does not hide it.
pub fn anchors(title: &str) -> Vec<[u8; 32]> {
    let words = title_words(title);
    let length = words.len().min(ANCHOR_WORDS);
    let ends = [&words[..length], &words[words.len() - length..]];
    let mut anchors: Vec<_> = ends.into_iter().filter(|end| !end.is_empty()).map(hash).collect();
    anchors.dedup();
    anchors
}

/// Every anchor that a title in `reference` could have.
pub fn probes(reference: &str) -> Vec<[u8; 32]> {
    let mut probes: Vec<_> = words(reference).windows(ANCHOR_WORDS).map(hash).collect();
    probes.extend(short_sentences(reference).map(|sentence| hash(&sentence)));
    probes.sort_unstable();
    probes.dedup();
    probes
}

/// Whether `reference` has `title`: all but a slip in every seven words, or all but its subtitle.
pub fn is_in(title: &str, reference: &str) -> bool {
    let wanted = title_words(title);
    if wanted.len() < ANCHOR_WORDS {
        return short_sentences(reference).any(|sentence| sentence == wanted);
    }
    let cited = words(reference);
    let has_run = |run: &[String]| cited.windows(run.len()).any(|window| window == run);
    let main = title.rsplit_once(':').map(|(main, _)| title_words(main));
    let slips = wanted.len() / 7;
    has_run(&wanted)
        || main.is_some_and(|main| main.len() > ANCHOR_WORDS && has_run(&main))
        || (slips > 0 && shared_in_order(&wanted, &cited) + slips >= wanted.len())
}

fn title_words(title: &str) -> Vec<String> {
    let mut words = words(title);
    let stamp = STAMPS.iter().find(|stamp| words.get(..stamp.len()).is_some_and(|w| w == **stamp));
    words.drain(..stamp.map_or(0, |stamp| stamp.len()));
    words
}

fn short_sentences(reference: &str) -> impl Iterator<Item = Vec<String>> {
    let sentences = reference.split(['.', '?', '!', '"', '“', '”', '。', '\n']).take(MAX_WORDS);
    sentences.map(title_words).filter(|words| (1..ANCHOR_WORDS).contains(&words.len()))
}

/// Without case, accents, punctuation or tags such as `<i>`. An ideograph is a word.
fn words(text: &str) -> Vec<String> {
    let mut spaced = String::new();
    for c in without_tags(text).nfkd().filter(|c| !is_combining_mark(*c)) {
        match c {
            '\u{3040}'..='\u{9fff}' => spaced.extend([' ', c, ' ']),
            _ if c.is_alphanumeric() => spaced.extend(c.to_lowercase()),
            _ => spaced.push(' '),
        }
    }
    spaced.split_whitespace().take(MAX_WORDS).map(str::to_owned).collect()
}

fn without_tags(text: &str) -> String {
    let is_tag = |name: &str| name.trim_start_matches('/').chars().all(|c| c.is_ascii_alphabetic());
    let mut pieces = text.split('<');
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        match piece.split_once('>') {
            Some((name, rest)) if is_tag(name) => plain += rest,
            _ => plain.extend([" ", piece]),
        }
    }
    plain
}

/// The length of the longest common subsequence.
fn shared_in_order(one: &[String], other: &[String]) -> usize {
    let mut longest = vec![0; other.len() + 1];
    for word in one {
        let mut diagonal = 0;
        for (at, candidate) in other.iter().enumerate() {
            let above = longest[at + 1];
            longest[at + 1] = if word == candidate { diagonal + 1 } else { above.max(longest[at]) };
            diagonal = above;
        }
    }
    longest[other.len()]
}

fn hash(words: &[String]) -> [u8; 32] {
    sha256(&words.iter().map(String::as_bytes).collect::<Vec<_>>())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_found(title: &str, reference: &str) -> bool {
        let probes = probes(reference);
        anchors(title).iter().any(|anchor| probes.contains(anchor)) && is_in(title, reference)
    }

    #[test]
    fn a_title_is_found_however_it_is_cited() {
        let title = "RETRACTED: Growth of <i>Laminaria</i> in warm, naïve waters: a field trial";
        for reference in [
            "Doe J (2019). Growth of Laminaria in warm naive waters – A Field Trial. Kelp 4.",
            "Doe J. Grwth of Laminaria in warm, naïve waters: a field trial. Kelp 4.",
            "Doe J. Growth of Laminaria in warm, naïve waters. Kelp 4.",
        ] {
            assert!(is_found(title, reference), "{reference}");
        }
        assert!(!is_found(title, "Doe J. Growth of Laminaria in cold, deep lakes: a field trial."));
    }

    #[test]
    fn a_short_title_must_stand_alone() {
        assert!(is_found("Kelp forests", "Doe J. Kelp forests. Kelp 4."));
        assert!(!is_found("Kelp forests", "Doe J. On the kelp forests of the north. Kelp 4."));
        assert!(!is_found("", "Doe J."));
    }
}
