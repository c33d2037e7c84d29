//! A publisher's rating words, mapped to a verdict.
//!
//! Numeric ratings are ignored, since each publisher has its own scale. Words that are not in the
//! table stay `UNVERIFIED`: a direction is never guessed from part of a sentence.

use std::{collections::HashMap, io::Cursor, sync::LazyLock};

use serde_json::{Value, json};

use super::{
    Publisher, Review, Unusable, cell,
    claim_review::CONSENSUS_DOMAIN,
    column, has_words, markup,
    read::{Table, Text},
    without_nulls,
};
use crate::{Draft, ParseError, Timestamp, Verdict, claim};

/// A longer title is left out, so that it cannot make a review too large to store.
const MAX_TITLE_BYTES: usize = 1000;
/// What may stand between a label and the explanation after it.
const AFTER_LABEL: [&str; 6] = [FULL_STOP, ":", "：", " - ", " – ", " — "];
const FULL_STOP: &str = ". ";
/// Words that only announce a rating, as in "Verdict: False".
const HEADINGS: &str = "rating|our rating|verdict|our verdict|ruling|our ruling|fact check|\
    factcheck|conclusion|result|calificación|veredicto|classificação|veredito|bewertung|fazit|\
    verdetto|ocena|вердикт|sonuç|kesimpulan|التقييم|निष्कर्ष|查核結果";
/// "No" and "not", in the languages of the table.
const DENIALS: &str = "no|not|nope|never|não|non|pas|nein|nicht|kein|keine|nie|нет|не|жоқ|емес|\
    tidak|bukan|nu|nei|ikke|nee|niet|geen|jo|nuk|არა|არ|hayir|değil|لا|ليس|نه|نیست|نہیں|नहीं|否|不是";
/// Words with which an explanation takes back some of its label.
const RESERVATIONS: &str = "but|however|although|though|yet|except|only|unless|technically|\
    partly|partially|mas|porém|embora|pero|aunque|embargo|mais|cependant|toutefois|aber|jedoch|\
    allerdings|doch|ma|però|tuttavia|ale|jednak|jednakże|choć|chociaż|lecz|но|однако|хотя|бірақ|\
    namun|tetapi|tapi|dar|însă|men|maar|echter|por|მაგრამ|თუმცა|ama|ancak|fakat|لكن|ولكن|اما|ولی|\
    لیکن|लेकिन|मगर|परंतु";
const MAX_EXPLAINED_BYTES: usize = 16 << 10;
const QUESTION_MARKS: [char; 3] = ['?', '؟', '？'];
/// The subjects of RFC-0003 §4 that a rating can stand for.
const SUBJECTS: [&str; 8] = [
    "FACTUAL_INACCURACY",
    "OUT_OF_CONTEXT",
    "CAPTION_MISLEADING",
    "MISATTRIBUTED_SOURCE",
    "FABRICATED_EVENT",
    "MANIPULATED",
    "ORIGIN_LIKELY_SYNTH",
    "SCAM",
];

/// The verdict, and the RFC-0003 subject, that some rating words stand for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Meaning {
    /// The nearest verdict.
    pub verdict: Verdict,
    /// What is wrong, if the words say.
    pub subject: Option<&'static str>,
}

/// A user's own rows, which come before the built-in ones.
#[derive(Debug, Clone, Default)]
pub struct Ratings(HashMap<String, Meaning>);

static BUILT_IN: LazyLock<Ratings> =
    LazyLock::new(|| Ratings::parse(include_str!("ratings.tsv")).unwrap_or_default());

/// What `rating` means by the built-in table alone.
pub fn meaning(rating: &str) -> Option<Meaning> {
    Ratings::default().meaning(rating)
}

impl Ratings {
    /// Reads a table with the columns `rating`, `verdict` and optionally `subject`.
    pub fn parse(table: &str) -> Result<Self, Unusable> {
        let mut input = Cursor::new(table);
        let mut file = Text::new(&mut input)?;
        let columns = |header: &[&str]| {
            let [rating, verdict, subject] =
                ["rating", "verdict", "subject"].map(|name| column(header, &[name]));
            (rating.is_some() && verdict.is_some()).then_some([rating, verdict, subject])
        };
        let (table, columns) = Table::find(&mut file, columns)?
            .ok_or("the table needs a header with `rating` and `verdict`")?;
        let mut ratings = Self::default();
        table.each_row(&mut file, |row| {
            let added = match row.fault {
                Some(fault) => Err(fault.into()),
                None => ratings.add(columns.map(|column| cell(row.cells, column))),
            };
            added.map_err(|cause| format!("line {}: {cause}", row.line).into())
        })?;
        Ok(ratings)
    }

    fn add(&mut self, row: [Option<&str>; 3]) -> Result<(), Unusable> {
        let [Some(words), Some(typed), named] = row else {
            return Err("a row needs both a rating and a verdict".into());
        };
        let meaning =
            Meaning { verdict: verdict(typed)?, subject: named.map(subject).transpose()? };
        match self.0.insert(key(words), meaning) {
            Some(earlier) if earlier != meaning => {
                Err("an earlier line gives these words another meaning".into())
            }
            _ => Ok(()),
        }
    }

    /// What `rating` means. "Verdict: False" and "False: no such law" are read as "False".
    pub fn meaning(&self, rating: &str) -> Option<Meaning> {
        let by_label = |rating| self.lookup(rating).or_else(|| self.explained(rating));
        by_label(rating).or_else(|| {
            let (heading, _, rest) = split_label(rating)?;
            by_label(is_listed(&key(heading), HEADINGS).then_some(rest)?)
        })
    }

    fn lookup(&self, words: &str) -> Option<Meaning> {
        let key = key(words);
        // "True?" is a question, unless the user says otherwise.
        let built_in = || BUILT_IN.0.get(&key).filter(|_| !words.contains(QUESTION_MARKS));
        self.0.get(&key).or_else(built_in).copied()
    }

    /// The meaning of the label that `rating` starts with, unless the rest may take it back.
    fn explained(&self, rating: &str) -> Option<Meaning> {
        let (label, mark, rest) = split_label(rating)?;
        let meaning = self.lookup(label)?;
        let stands = match self.lookup(rest) {
            Some(second) if meaning.affirms() => second.verdict == meaning.verdict,
            Some(second) => !second.affirms(),
            // In "True: the photo is real" the label is about the photo, and not about the claim.
            None if meaning.affirms() => mark == FULL_STOP && !self.has_reservation(rest),
            None => !is_listed(&key(rest), DENIALS),
        };
        stands.then_some(meaning)
    }

    fn has_reservation(&self, explanation: &str) -> bool {
        let folded = key(explanation);
        let is_break = |c: char| c.is_whitespace() || c.is_ascii_punctuation() || c == '،';
        let words: Vec<_> = folded.split(is_break).filter(|word| !word.is_empty()).collect();
        let is_doubt = |word: &&str| is_listed(word, DENIALS) || is_listed(word, RESERVATIONS);
        let is_lower_rating = |phrase: &[&str]| {
            self.lookup(&phrase.join(" ")).is_some_and(|meaning| !meaning.affirms())
        };
        // These leave no word to find: a question, "isn't", and Chinese "but" and "not".
        explanation.contains(QUESTION_MARKS)
            || ["n't", "n’t", "但", "不"].iter().any(|mark| explanation.contains(mark))
            || words.iter().any(is_doubt)
            || (1..=3).any(|length| words.windows(length).any(is_lower_rating))
    }

    /// The review of a claim with these `members`. The verdict, the subject and the domain are
    /// filled in where they are not given.
    pub(super) fn review(
        &self,
        claim_text: &str,
        members: Value,
        publisher: Result<Publisher, Unusable>,
        time: Option<Timestamp>,
    ) -> Result<Review, Unusable> {
        let plain_claim = markup::plain(claim_text);
        if !has_words(&plain_claim.as_str()) {
            return Err("the claim's text is only markup".into());
        }
        let mut attestation = without_nulls(members);
        attestation["claimText"] = plain_claim.into();
        attestation["rating"] = json!(attestation["rating"].as_str().map(markup::plain));
        let title = attestation["title"].as_str().map(markup::plain);
        attestation["title"] = json!(title.filter(|it| (1..=MAX_TITLE_BYTES).contains(&it.len())));
        let mut unmapped = false;
        if attestation["verdict"].is_null() {
            let meaning = attestation["rating"].as_str().and_then(|rating| self.meaning(rating));
            unmapped = meaning.is_none();
            let Meaning { verdict, subject } =
                meaning.unwrap_or(Meaning { verdict: Verdict::Unverified, subject: None });
            attestation["verdict"] = json!(verdict);
            if attestation["subject"].is_null() {
                attestation["subject"] = json!(subject);
            }
        }
        if attestation["consensusDomain"].is_null() {
            attestation["consensusDomain"] = CONSENSUS_DOMAIN.into();
        }
        attestation["type"] = "ATTESTATION".into();
        Ok(Review {
            publisher,
            time,
            draft: Draft::new(&without_nulls(attestation))?,
            unmapped,
            warnings: Vec::new(),
            verbatim_claim: claim_text.to_owned(),
            misspelled_claims: Vec::new(),
            first_origin: None,
        })
    }
}

impl Meaning {
    pub(super) fn affirms(self) -> bool {
        matches!(self.verdict, Verdict::Verified | Verdict::Supported)
    }
}

/// The label, the mark after it, and the rest. A rating longer than any that a checker writes is
/// not searched.
fn split_label(rating: &str) -> Option<(&str, &str, &str)> {
    let rating = Some(rating).filter(|rating| rating.len() <= MAX_EXPLAINED_BYTES)?;
    let (at, mark) =
        AFTER_LABEL.iter().filter_map(|mark| Some((rating.find(mark)?, *mark))).min()?;
    Some((&rating[..at], mark, &rating[at + mark.len()..]))
}

fn is_listed(key: &str, list: &str) -> bool {
    list.split('|').any(|word| word == key)
}

/// A word such as `OUT_OF_CONTEXT`, from the ways in which people type it.
pub(super) fn keyword(typed: &str) -> String {
    key(typed).to_uppercase().replace(' ', "_")
}

/// A verdict that a person may give. `CASCADE_PENDING` is only ever derived.
pub(super) fn verdict(typed: &str) -> Result<Verdict, Unusable> {
    let parsed: Result<Verdict, ParseError> = keyword(typed).parse();
    parsed.ok().filter(|verdict| *verdict != Verdict::CascadePending).ok_or_else(|| {
        let known = "VERIFIED, SUPPORTED, QUALIFIED, UNVERIFIED, DISPUTED or RETRACTED";
        format!("the verdict is {typed:?}, not {known}").into()
    })
}

fn subject(typed: &str) -> Result<&'static str, Unusable> {
    let known = SUBJECTS.into_iter().find(|subject| *subject == keyword(typed));
    known.ok_or_else(|| {
        format!("the subject is {typed:?}, not one of {}", SUBJECTS.join(", ")).into()
    })
}

/// Arabic's vowel marks and its stretching letter are optional, so they tell no two ratings apart.
/// Nor do Turkish ı and İ or German ß, which do not come back from capitals as they went.
fn key(words: &str) -> String {
    let is_optional = |c| matches!(c, '\u{307}' | '\u{640}' | '\u{64b}'..='\u{652}');
    let words = claim::loose(words).replace(is_optional, "").replace(['_', '-'], " ");
    let words = words.replace('ı', "i").replace('ß', "ss");
    words.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict_of(rating: &str) -> Option<Verdict> {
        meaning(rating).map(|found| found.verdict)
    }

    #[test]
    fn every_row_of_the_table_is_read_once() {
        let table = include_str!("ratings.tsv");
        assert_eq!(Ratings::parse(table).unwrap().0.len(), table.lines().count() - 2);
    }

    #[test]
    fn whole_labels_map_and_sentences_do_not() {
        let subject = Some("FACTUAL_INACCURACY");
        assert_eq!(
            meaning("Pants on Fire!"),
            Some(Meaning { verdict: Verdict::Disputed, subject })
        );
        for rating in ["FALSE: Distorts Facts", "False. It is true that…", "غير صحيح", "مضلّل"]
        {
            assert_eq!(verdict_of(rating), Some(Verdict::Disputed), "{rating}");
        }
        assert_eq!(verdict_of("mostly_true"), Some(Verdict::Supported));
        for rating in
            ["We stand by 'True'", "True in 2010, false since", "True?", "True? No: false"]
        {
            assert_eq!(meaning(rating), None, "{rating}");
        }
    }

    #[test]
    fn a_users_rows_come_first() {
        let table = "Ours\nVerdict;Rating;Subject\r\nqualified;Full flop\r\n\r\ndisputed;Mixed;out of context";
        let ratings = Ratings::parse(table).unwrap();
        let verdicts =
            ["full flop", "Mixed", "True"].map(|words| ratings.meaning(words).unwrap().verdict);
        assert_eq!(verdicts, [Verdict::Qualified, Verdict::Disputed, Verdict::Verified]);
        assert!(Ratings::parse("rating,verdict\nb,FALSE").unwrap_err().0.starts_with("line 2"));
    }
}
