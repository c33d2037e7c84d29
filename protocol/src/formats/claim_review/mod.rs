//! schema.org `ClaimReview` in JSON-LD, read as an attestation by its publisher's mirror.

mod citations;
mod graph;
mod publisher;
pub mod writing;

use serde_json::{Value, json};

pub(super) use self::graph::Graph;
use self::graph::{node, reference};
use super::{
    Mirrored, Review, Unusable,
    dates::{self, Order},
    filled, has_words,
    ratings::{Meaning, Ratings},
    text,
};
use crate::{Timestamp, foreign::one_or_many};

/// The consensus domain of every imported review.
pub const CONSENSUS_DOMAIN: &str = "journalism-default";
/// The member in which an attestation says which version of its review it was read from.
pub const MODIFIED: &str = "dateModified";
const MAX_CLAIMS: usize = 100;

/// A text, and its language if it is tagged with one.
type Tagged<'a> = (&'a str, Option<&'a str>);

/// The reviews in a JSON-LD document, wherever they sit: at the top, in a list, in a `@graph`.
pub fn find(document: &Value) -> Vec<&Value> {
    let mut reviews = Vec::new();
    let mut pending = vec![document];
    while let Some(value) = pending.pop() {
        match value {
            Value::Object(_) if has_type(value, "ClaimReview") => reviews.push(value),
            Value::Object(members) => pending.extend(members.values().rev()),
            Value::Array(items) => pending.extend(items.iter().rev()),
            _ => {}
        }
    }
    reviews
}

/// The attestation that a review makes on its first claim, by the built-in table of ratings.
pub fn read(review: &Value) -> Result<Mirrored, Unusable> {
    let claims = claims(review)?;
    read_claim(review, claims[0], &Ratings::default(), None)?.mirrored()
}

/// The attestation that a review makes on each of its claims.
pub(super) fn read_each<'a>(
    review: &'a Value,
    ratings: &'a Ratings,
    order: Option<Order>,
) -> Result<impl ExactSizeIterator<Item = Result<Review, Unusable>> + 'a, Unusable> {
    Ok(claims(review)?.into_iter().map(move |claim| read_claim(review, claim, ratings, order)))
}

/// The review's own address.
pub(super) fn address(review: &Value) -> Option<&str> {
    let page = first(&review["mainEntityOfPage"]);
    let of_page = [page, &page["url"], &page["@id"]].into_iter().find_map(text);
    text(&review["url"]).or(of_page.filter(|address| address.starts_with("http")))
}

fn read_claim(
    review: &Value,
    (claim_text, language): Tagged<'_>,
    ratings: &Ratings,
    order: Option<Order>,
) -> Result<Review, Unusable> {
    let mut warnings = Vec::new();
    let date = |member| text(&review[member]).map(|date| dates::read(member, date, order));
    let published = date("datePublished").transpose()?;
    let modified: Option<Timestamp> = date(MODIFIED).and_then(|read| {
        read.map_err(|cause| warnings.push(format!("{cause}; it is ignored"))).ok()
    });
    let time = published.or(modified);
    let members = json!({
        "rating": rating(review, ratings, &mut warnings),
        "title": title(review, claim_text),
        "url": address(review),
        "language": language.or_else(|| text(&review["inLanguage"])),
        MODIFIED: modified.filter(|_| modified > time),
        "sources": citations::read(review, &mut warnings),
    });
    let exact = writing::read_exact(review, claim_text, &members, &mut warnings);
    let mut read =
        ratings.review(claim_text, members, publisher::of(review, address(review)), time)?;
    if let Some(draft) = exact {
        (read.draft, read.unmapped) = (draft, false);
    }
    Ok(Review { warnings, first_origin: publisher::first_origin(review), ..read })
}

/// Some publishers repeat the claim as the review's name, which then adds nothing.
fn title<'a>(review: &'a Value, claim_text: &str) -> Option<&'a str> {
    let titles = ["headline", "name"].into_iter().flat_map(|member| texts(&review[member]));
    titles.map(|(title, _)| title).find(|title| *title != claim_text)
}

/// One at least.
fn claims(review: &Value) -> Result<Vec<Tagged<'_>>, Unusable> {
    let of_node = |claim| {
        let claim = node(claim);
        let spellings = [claim, &claim["text"], &claim["name"]];
        spellings.into_iter().map(texts).find(|found| !found.is_empty()).unwrap_or_default()
    };
    let mut claims: Vec<_> =
        one_or_many(&review["claimReviewed"]).iter().flat_map(of_node).collect();
    let reviewed = node(&review["itemReviewed"]);
    if claims.is_empty() && has_type(reviewed, "Claim") {
        claims = texts(&reviewed["text"]);
    }
    claims.retain(|(text, _)| has_words(text));
    claims.dedup();
    match claims.len() {
        0 => Err("the review has no `claimReviewed` text".into()),
        1..=MAX_CLAIMS => Ok(claims),
        _ => Err(format!("the review has over {MAX_CLAIMS} claims").into()),
    }
}

/// The rating's words. Several ratings are one if they mean the same, as translations do.
fn rating(review: &Value, ratings: &Ratings, warnings: &mut Vec<String>) -> Option<String> {
    let stated = one_or_many(&review["reviewRating"]);
    if let Some(id) = stated.iter().find_map(reference) {
        warnings.push(format!("`reviewRating` refers to {id:?}, which is not in its `@graph`"));
    }
    let all: Vec<_> = stated.iter().flat_map(|one| rating_words(node(one))).collect();
    let (first, others) = all.split_first()?;
    if others.is_empty() {
        return Some((*first).to_owned());
    }
    let verdict = |words: &str| ratings.meaning(words).map(|meaning| meaning.verdict);
    let words = all.iter().find(|words| verdict(words).is_some()).unwrap_or(first);
    // Words that are not in the table may be a translation, or may take back a "True".
    let affirms = ratings.meaning(words).is_some_and(Meaning::affirms);
    let agrees = |other: &&str| verdict(other).map_or(!affirms, |its| Some(its) == verdict(words));
    if all.iter().all(agrees) {
        return Some((*words).to_owned());
    }
    warnings.push("the review has ratings that disagree, so none is taken for its verdict".into());
    Some(format!("Several ratings: {}", all.join(" / ")))
}

fn rating_words(rating: &Value) -> Vec<&str> {
    let words = |value| match first(value) {
        // A rating that passed through YAML on its way to the page.
        Value::Bool(true) => vec!["True"],
        Value::Bool(false) => vec!["False"],
        _ => texts(value).into_iter().map(|(words, _)| words).collect(),
    };
    let named = [rating, &rating["alternateName"], &rating["alternativeName"], &rating["name"]];
    named.into_iter().map(words).find(|found| !found.is_empty()).unwrap_or_else(|| {
        let mut value = words(&rating["ratingValue"]);
        value.retain(|value| value.chars().any(char::is_alphabetic));
        value
    })
}

/// The texts in a member: strings, objects with a `@value`, or maps from languages to strings.
fn texts(member: &Value) -> Vec<Tagged<'_>> {
    let is_language = |tag: &String| {
        let code = tag.split(['-', '_']).next().unwrap_or_default();
        tag == "@none" || (matches!(code.len(), 2 | 3) && !matches!(code, "@id" | "url"))
    };
    let mut found = Vec::new();
    for value in one_or_many(member) {
        match value.as_object() {
            Some(map) if map.keys().all(is_language) => {
                found.extend(map.iter().filter_map(|(tag, words)| {
                    Some((text(words)?, filled(tag).filter(|tag| *tag != "@none")))
                }));
            }
            _ => found.extend(text(value).map(|words| (words, text(&value["@language"])))),
        }
    }
    found
}

/// Whether `node` is of a schema.org type, however the vocabulary's prefix is written.
pub(super) fn has_type(node: &Value, wanted: &str) -> bool {
    let names = |value: &Value| {
        let name = value.as_str().and_then(|name| name.trim().rsplit(['/', ':']).next());
        name.is_some_and(|name| name.eq_ignore_ascii_case(wanted))
    };
    match &node["@type"] {
        Value::Array(types) => types.iter().any(names),
        single => names(single),
    }
}

/// JSON-LD allows a list wherever it allows one value.
fn first(value: &Value) -> &Value {
    value.get(0).unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Body, Verdict, formats::Publisher};

    fn review() -> Value {
        json!({
            "@type": "ClaimReview",
            "url": "http://www.checker.example/moon",
            "datePublished": "2020-05-01",
            "author": [{"@type": "Organization", "name": "Checker"}],
            "claimReviewed": "The moon is cheese.",
            "reviewRating": {"ratingValue": 5, "alternateName": "False"},
        })
    }

    #[test]
    fn a_false_rating_is_a_dispute_whatever_its_number() {
        let item = read(&review()).unwrap();
        let Body::Attestation(attestation) = item.draft.body() else {
            panic!("not an attestation")
        };
        assert_eq!(attestation.verdict, Some(Verdict::Disputed));
        assert_eq!(attestation.subject.as_deref(), Some("FACTUAL_INACCURACY"));
        assert_eq!(attestation.rating.as_deref(), Some("False"));
        assert_eq!(item.time.to_string(), "2020-05-01T00:00:00Z");
        assert_eq!(
            item.publisher,
            Publisher { origin: "https://checker.example".into(), name: Some("Checker".into()) }
        );
    }

    #[test]
    fn the_publisher_is_the_organisation_wherever_the_review_is_hosted() {
        let mut review = review();
        review["url"] = "short.example/x".into();
        review["author"][0]["url"] = "https://checker.example/about".into();
        assert_eq!(read(&review).unwrap().publisher.origin, "https://checker.example");
        review["author"][0]["@type"] = "Person".into();
        assert_eq!(
            read(&review).unwrap().publisher,
            Publisher { origin: "https://short.example".into(), name: None }
        );
    }

    #[test]
    fn reviews_are_found_inside_a_graph() {
        let document = json!({"@graph": [{"@type": "WebPage", "mainEntity": review()}, review()]});
        assert_eq!(find(&document), [&review(), &review()]);
    }

    #[test]
    fn an_unusable_review_names_the_member_at_fault() {
        for (member, value) in
            [("claimReviewed", " "), ("url", "javascript:1"), ("datePublished", "5/1/2020")]
        {
            let mut broken = review();
            broken[member] = value.into();
            assert!(read(&broken).unwrap_err().0.contains(member));
        }
    }
}
