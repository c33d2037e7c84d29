//! schema.org `ClaimReview` in JSON-LD, read as an attestation by its publisher's mirror.

use serde_json::{Value, json};

use super::{Mirrored, Publisher, Unusable, dates, origin_of, ratings, without_nulls};
use crate::{Draft, Timestamp, Verdict, claim};

/// The consensus domain of every imported review.
pub const CONSENSUS_DOMAIN: &str = "journalism-default";

/// The reviews in a JSON-LD document, wherever they sit: at the top, in a list, in a `@graph`.
pub fn find(document: &Value) -> Vec<&Value> {
    let (mut reviews, mut pending) = (Vec::new(), vec![document]);
    while let Some(value) = pending.pop() {
        match value {
            Value::Object(_) if is_review(value) => reviews.push(value),
            Value::Object(members) => pending.extend(members.values().rev()),
            Value::Array(items) => pending.extend(items.iter().rev()),
            _ => {}
        }
    }
    reviews
}

/// The attestation that one review makes. An undated review is dated 1970, so that any dated one
/// of the same claim replaces it.
pub fn read(review: &Value) -> Result<Mirrored, Unusable> {
    let claim_text = text(&review["claimReviewed"])
        .filter(|text| !claim::canonical(text).trim().is_empty())
        .ok_or("the review has no `claimReviewed` text")?;
    let (url, author) = (text(&review["url"]), first(&review["author"]));
    // A review's own address may be on a link shortener, and a person's on a social network.
    let organisation = Some(author).filter(|author| !has_type(author, "Person"));
    let home = organisation.and_then(|organisation| text(&organisation["url"]));
    let origin = [home, url, text(&author["url"])]
        .into_iter()
        .find_map(|address| origin_of(address?))
        .ok_or("neither `url` nor `author.url` is a web address, so the publisher is unknown")?;
    let time = match text(&review["datePublished"]) {
        None => Timestamp::UNIX_EPOCH,
        Some(date) => dates::parse(date).ok_or_else(|| {
            Unusable(format!("`datePublished` is {date:?}; write it as YYYY-MM-DD"))
        })?,
    };
    let stated = first(&review["reviewRating"]);
    let rating = text(&stated["alternateName"]).or_else(|| text(&stated["name"]));
    let meaning = rating.and_then(ratings::meaning);
    let draft = Draft::new(&without_nulls(json!({
        "type": "ATTESTATION",
        "claimText": claim_text,
        "verdict": meaning.map_or(Verdict::Unverified, |meaning| meaning.verdict),
        "subject": meaning.and_then(|meaning| meaning.subject),
        "consensusDomain": CONSENSUS_DOMAIN,
        "rating": rating,
        "url": url,
        "language": text(&review["inLanguage"]),
    })))?;
    let name = organisation.and_then(|organisation| text(&organisation["name"])).map(str::to_owned);
    Ok(Mirrored { publisher: Publisher { origin, name }, time, draft })
}

fn is_review(node: &Value) -> bool {
    has_type(node, "ClaimReview")
}

fn has_type(node: &Value, wanted: &str) -> bool {
    let names = |value: &Value| {
        value.as_str().and_then(|name| name.rsplit(['/', ':']).next()) == Some(wanted)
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

fn text(value: &Value) -> Option<&str> {
    let value = first(value);
    value.get("@value").unwrap_or(value).as_str().map(str::trim).filter(|text| !text.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Body;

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
