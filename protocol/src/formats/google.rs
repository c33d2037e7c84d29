//! Claims as Google's Fact Check Tools API lists them, each with its reviews.

use serde_json::{Value, json};

use super::{
    Publisher, Review, Unusable,
    dates::{self, Order},
    has_words, origin_of,
    ratings::Ratings,
    text,
};

/// The attestation that one entry of a claim's `claimReview` makes.
pub fn read(
    claim: &Value,
    review: &Value,
    ratings: &Ratings,
    order: Option<Order>,
) -> Result<Review, Unusable> {
    let claim_text = text(&claim["text"]).filter(has_words).ok_or("the claim has no `text`")?;
    let time = text(&review["reviewDate"]).map(|date| dates::read("reviewDate", date, order));
    let members = json!({
        "rating": text(&review["textualRating"]),
        "title": text(&review["title"]),
        "url": text(&review["url"]),
        "language": text(&review["languageCode"]),
    });
    let site = text(&review["publisher"]["site"]).and_then(|host| origin_of(&format!("{host}/")));
    let name = text(&review["publisher"]["name"]).map(str::to_owned);
    let publisher = site
        .or_else(|| origin_of(text(&review["url"])?))
        .map(|origin| Publisher { origin, name })
        .ok_or_else(|| "neither `publisher.site` nor `url` names the publisher's site".into());
    ratings.review(claim_text, members, publisher, time.transpose()?)
}
