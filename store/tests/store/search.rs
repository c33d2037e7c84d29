//! The search index, across the segments that many claims are sorted into.

use factmesh_protocol::{Record, RecordHash, Signer, search::Post};
use factmesh_store::{Matches, Reach};
use serde_json::json;

use crate::harness::*;

type Ranked = Vec<(f64, RecordHash)>;

/// Three hundred of these fill a segment.
fn long_text(number: usize) -> String {
    let filler: Vec<_> =
        (0..220).map(|at| (100_000 + (number * 7 + at) % 900).to_string()).collect();
    format!("kelp {number} group{} {}", number % 7, filler.join(" "))
}

fn author(number: usize) -> Signer {
    person(1 + (number % 3) as u8)
}

fn claims(numbers: std::ops::Range<usize>) -> Vec<Record> {
    numbers.map(|at| publish(&author(at), &long_text(at), &[])).collect()
}

fn following_one() -> Store {
    let mut store = Store::relay();
    store.change_policy(|policy| policy.settings.follow.extend([person(1).did().clone()]));
    store
}

/// Followed feeds' records, and strangers'.
fn ranked(store: &Store, query: &str) -> [Ranked; 2] {
    let reader = store.reader().pinned();
    let index = reader.index().unwrap();
    let ranking = index.rank(Post::new(query).words(), Reach::Listed).unwrap();
    let listed = |matches: Matches<'_>| {
        matches.map(Result::unwrap).map(|(score, record)| (score, record.hash())).collect()
    };
    [listed(ranking.followed), listed(ranking.strangers)]
}

fn erasure(number: usize, claim: &Record) -> Record {
    let mut draft = event("RETRACTED", &long_text(number));
    draft["erases"] = json!([claim.hash()]);
    sign(&author(number), 1, draft)
}

#[test]
fn scores_and_order_depend_only_on_the_records_that_are_held() {
    let all = claims(0..700);
    let is_erased = |number: &usize| number % 50 < 2;
    let erasures: Vec<_> = (0..700).filter(is_erased).map(|at| erasure(at, &all[at])).collect();

    let mut erased_late = following_one();
    all.chunks(64).for_each(|batch| erased_late.add_all(batch));
    erased_late.add_all(&erasures);
    let mut never_held = following_one();
    never_held.add_all(&erasures);
    let backwards: Vec<_> = all.iter().rev().cloned().collect();
    backwards.chunks(450).for_each(|batch| never_held.add_all(batch));

    for query in ["kelp", "kelp group3", "group2 100010 100500 100899 52", "51", "650"] {
        assert_eq!(ranked(&erased_late, query), ranked(&never_held, query), "{query}");
    }
    let [followed, strangers] = ranked(&erased_late, "kelp");
    assert_eq!(followed.len() + strangers.len(), 700 - erasures.len());
    assert_eq!(ranked(&erased_late, "51 650"), [[], []]);
    erased_late.assert_sound();
}

#[test]
fn strangers_change_no_score_of_a_followed_feed() {
    let all = claims(0..400);
    let mut crowded = following_one();
    all.chunks(100).for_each(|batch| crowded.add_all(batch));
    let mut quiet = following_one();
    quiet.add_all(&all.iter().step_by(3).cloned().collect::<Vec<_>>());

    for query in ["kelp", "kelp group3 100500"] {
        let [followed, strangers] = ranked(&crowded, query);
        assert!(!followed.is_empty() && !strangers.is_empty());
        assert_eq!(ranked(&quiet, query), [followed, Vec::new()], "{query}");
    }
}

#[test]
fn following_a_feed_moves_its_claims_out_of_the_strangers() {
    let mut store = Store::relay();
    store.add_all(&claims(0..330));
    assert_eq!(ranked(&store, "kelp").map(|ranked| ranked.len()), [0, 330]);
    store.change_policy(|policy| policy.settings.follow.extend([person(1).did().clone()]));
    assert_eq!(ranked(&store, "kelp").map(|ranked| ranked.len()), [110, 220]);
}

#[test]
fn faint_matches_are_followed_claims_that_just_miss_being_listed() {
    let mut store = following_one();
    let texts = ["kelp cools bays", "kelp feeds towns", "moss grows slowly"];
    store.add_all(&texts.map(|text| publish(&person(1), text, &[])));
    store.add_all(&[publish(&person(2), texts[1], &[])]);
    let reader = store.reader().pinned();
    let index = reader.index().unwrap();
    let post = Post::new("they say that kelp cools harbours, rivers, lakes and wells");
    let texts_of = |matches: Matches<'_>| -> Vec<_> {
        matches.map(|it| it.unwrap().1.body().claim_text().unwrap().to_owned()).collect()
    };
    for (reach, faint) in [(Reach::Listed, &[][..]), (Reach::Faint, &texts[1..2])] {
        let ranking = index.rank(post.words(), reach).unwrap();
        assert_eq!(texts_of(ranking.followed), texts[..1]);
        assert_eq!(texts_of(ranking.faint), faint);
        assert_eq!(ranking.strangers.unread(), 0);
    }
}
