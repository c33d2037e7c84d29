//! schema.org `ClaimReview` in JSON-LD, read as an attestation by its publisher's mirror.

use serde_json::{Value, json};

use super::{
    Mirrored, Publisher, Review, Unusable,
    dates::{self, Order},
    has_words, origin_of,
    ratings::Ratings,
    text,
};

/// The consensus domain of every imported review.
pub const CONSENSUS_DOMAIN: &str = "journalism-default";

/// The reviews in a JSON-LD document, wherever they sit: at the top, in a list, in a `@graph`.
pub fn find(document: &Value) -> Vec<&Value> {
    let (mut reviews, mut pending) = (Vec::new(), vec![document]);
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

/// The attestation that one review makes, by the built-in table of ratings.
pub fn read(review: &Value) -> Result<Mirrored, Unusable> {
    read_with(review, &Ratings::default(), None)?.mirrored()
}

pub(super) fn read_with(
    review: &Value,
    ratings: &Ratings,
    order: Option<Order>,
) -> Result<Review, Unusable> {
    let claim_text = text(&review["claimReviewed"])
        .filter(has_words)
        .ok_or("the review has no `claimReviewed` text")?;
    let time = text(&review["datePublished"]).map(|date| dates::read("datePublished", date, order));
    let stated = first(&review["reviewRating"]);
    let (draft, unmapped) = ratings.attest(json!({
        "claimText": claim_text,
        "rating": text(&stated["alternateName"]).or_else(|| text(&stated["name"])),
        "url": text(&review["url"]),
        "language": text(&review["inLanguage"]),
    }))?;
    Ok(Review { publisher: publisher(review), time: time.transpose()?, draft, unmapped })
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

fn publisher(review: &Value) -> Result<Publisher, Unusable> {
    let (author, publisher) = (first(&review["author"]), first(&review["publisher"]));
    // A review's own address may be on a link shortener, and a person's on a social network.
    let organisation = Some(author).filter(|author| !has_type(author, "Person"));
    let home = organisation.and_then(|organisation| text(&organisation["url"]));
    let origin = [home, text(&review["url"]), text(&author["url"]), text(&publisher["url"])]
        .into_iter()
        .find_map(|address| origin_of(address?))
        .ok_or("neither `url` nor `author.url` is a web address, so the publisher is unknown")?;
    // Some sites type each writer as an organisation, whose address is then a page of the site.
    let is_whole_site = home
        .and_then(|home| url::Url::parse(home).ok())
        .is_none_or(|home| home.path().trim_matches('/').matches('/').count() == 0);
    let name = organisation.filter(|_| is_whole_site).and_then(|named| text(&named["name"]));
    Ok(Publisher { origin, name: name.or_else(|| text(&publisher["name"])).map(str::to_owned) })
}

/// JSON-LD allows a list wherever it allows one value.
fn first(value: &Value) -> &Value {
    value.get(0).unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Body, Verdict};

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
