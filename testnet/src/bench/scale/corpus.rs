//! The records of a busy relay: claims that cite papers and one another, attestations and
//! retractions. Each is a function of its number, and looks like a stranger's to the store: texts
//! draw on a large vocabulary, and citations fall anywhere among the earlier records.

use anyhow::Result;
use factmesh::{ClaimHash, Draft, Record, Signer, Timestamp};
use rand::{RngExt, SeedableRng, rngs::SmallRng};
use rayon::prelude::*;
use serde_json::json;

use crate::support::{attestation, cite, person, publication, retraction};

const AUTHORS: usize = 200;
const WORDS_PER_CLAIM: usize = 12;
const VOCABULARY: f64 = 50_000.0;
const SYLLABLES: [&str; 16] =
    ["a", "ba", "de", "e", "fi", "go", "ku", "la", "me", "ni", "o", "pu", "ra", "se", "ti", "vo"];
/// The record that every story cites.
const MUCH_CITED: usize = 0;

pub(in crate::bench) struct Corpus {
    authors: Vec<Signer>,
}

#[derive(PartialEq)]
enum Kind {
    /// 60%. It cites an earlier claim and a paper.
    Claim,
    /// 10%. A claim that cites [`MUCH_CITED`], and that nothing cites.
    Story,
    /// 29%.
    Attestation,
    /// 1%.
    Retraction,
}

impl Kind {
    fn of(number: usize) -> Self {
        match (number % 10, number % 100) {
            (_, 99) => Self::Retraction,
            (0..=5, _) => Self::Claim,
            (6, _) => Self::Story,
            _ => Self::Attestation,
        }
    }
}

impl Corpus {
    pub fn new() -> Self {
        Self { authors: (0..AUTHORS).map(|author| person(0, author)).collect() }
    }

    pub fn authors(&self) -> &[Signer] {
        &self.authors
    }

    pub fn records(&self, numbers: std::ops::Range<usize>) -> Result<Vec<Record>> {
        numbers.into_par_iter().map(|number| self.signed(number, &self.draft(number)?)).collect()
    }

    /// The retraction that flags every story.
    pub fn retraction_of_much_cited(&self) -> Result<Record> {
        self.signed(MUCH_CITED, &retraction(&text(MUCH_CITED))?)
    }

    /// A claim that is not in the corpus, and cites nothing.
    pub fn aside(&self, number: usize) -> Result<Record> {
        self.signed(number, &publication(&format!("Meanwhile, {}", text(number)), &[])?)
    }

    pub fn author(&self, number: usize) -> &Signer {
        let subject = if Kind::of(number) == Kind::Retraction { target(number) } else { number };
        &self.authors[rng(subject, 0).random_range(..AUTHORS)]
    }

    fn signed(&self, number: usize, draft: &Draft) -> Result<Record> {
        let time = Timestamp::from_millis(1_700_000_000_000 + 1000 * number as i64);
        Ok(draft.sign(self.author(number), time)?)
    }

    fn draft(&self, number: usize) -> Result<Draft> {
        let citing = |cited| cite(self.author(cited).did(), &text(cited));
        match Kind::of(number) {
            Kind::Claim if number <= 10 => publication(&text(number), &[]),
            Kind::Claim => {
                publication(&text(number), &[citing(target(number)), json!({"uri": paper(number)})])
            }
            Kind::Story => publication(&text(number), &[citing(MUCH_CITED)]),
            Kind::Attestation => attestation(&text(target(number))),
            Kind::Retraction => retraction(&text(target(number))),
        }
    }
}

pub(super) fn stories_among(records: usize) -> impl DoubleEndedIterator<Item = usize> {
    (0..records).filter(|number| Kind::of(*number) == Kind::Story)
}

/// The number of some claim among the first `records`, other than the much cited one.
pub(super) fn any_claim(records: usize, rng: &mut SmallRng) -> usize {
    loop {
        let number = rng.random_range(1..records);
        if Kind::of(number) == Kind::Claim {
            return number;
        }
    }
}

pub(super) fn claim_hash(number: usize) -> ClaimHash {
    ClaimHash::of(&text(number))
}

/// Words are as common as Zipf's law has them.
pub(in crate::bench) fn text(number: usize) -> String {
    let mut rng = rng(number, 1);
    let word = |_| {
        let (mut rank, mut word) = (VOCABULARY.powf(rng.random()) as usize, String::new());
        while rank > 0 {
            word.push_str(SYLLABLES[rank % SYLLABLES.len()]);
            rank /= SYLLABLES.len();
        }
        word
    };
    format!("{} {number}.", (0..WORDS_PER_CLAIM).map(word).collect::<Vec<_>>().join(" "))
}

/// The DOI that a claim cites. There is about one paper to three claims.
pub(super) fn paper(number: usize) -> String {
    format!("10.5555/paper.{}", rng(number, 2).random_range(..=number / 5))
}

/// The earlier claim that a record is about.
fn target(number: usize) -> usize {
    any_claim(number, &mut rng(number, 3))
}

fn rng(number: usize, purpose: u64) -> SmallRng {
    SmallRng::seed_from_u64((number as u64) << 8 | purpose)
}
