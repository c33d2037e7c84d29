//! A publisher's rating words, mapped to a verdict.
//!
//! Numeric ratings are ignored, since each publisher has its own scale. Words that are not in the
//! table stay `UNVERIFIED`: a direction is never guessed from part of a sentence.

use std::{collections::HashMap, sync::LazyLock};

use crate::{Verdict, claim};

/// The verdict, and the RFC-0003 subject, that some rating words stand for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Meaning {
    /// The nearest verdict.
    pub verdict: Verdict,
    /// What is wrong, if the words say.
    pub subject: Option<&'static str>,
}

static TABLE: LazyLock<HashMap<String, Meaning>> = LazyLock::new(|| {
    let entry = |line: &'static str| {
        let mut cells = line.split('\t');
        let words = claim::loose(cells.next()?);
        Some((words, Meaning { verdict: cells.next()?.parse().ok()?, subject: cells.next() }))
    };
    rows().filter_map(entry).collect()
});

/// What `rating` means, if the table knows it. "False: no such law" is read as its label, "False".
pub fn meaning(rating: &str) -> Option<Meaning> {
    let lookup = |words: &str| TABLE.get(&claim::loose(words)).copied();
    lookup(rating).or_else(|| lookup(rating.split_once(':')?.0))
}

fn rows() -> impl Iterator<Item = &'static str> {
    include_str!("ratings.tsv").lines().filter(|line| !line.starts_with('#'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_of_the_table_is_read_once() {
        assert_eq!(TABLE.len(), rows().count());
    }

    #[test]
    fn whole_labels_map_and_sentences_do_not() {
        let false_claim =
            Meaning { verdict: Verdict::Disputed, subject: Some("FACTUAL_INACCURACY") };
        assert_eq!(meaning("Pants on Fire!"), Some(false_claim));
        assert_eq!(meaning("FALSE: Distorts Facts"), Some(false_claim));
        assert_eq!(meaning("Mostly True").map(|found| found.verdict), Some(Verdict::Supported));
        assert_eq!(meaning("We stand by 'True'"), None);
        assert_eq!(meaning("True in 2010, false since"), None);
    }
}
