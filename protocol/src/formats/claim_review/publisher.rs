//! Works out who published a review. A publisher has one verdict on a claim, so two publishers that
//! are mistaken for one would replace each other's reviews.

use serde_json::Value;
use url::Url;

use super::{first, graph::node, has_type};
use crate::{
    formats::{Publisher, Unusable, letters, markup, origin_of, text},
    source::registrable_domain,
};

/// Sites on which anyone has an account or a short link.
const SHARED_SITES: [&str; 20] = [
    "bit.ly",
    "bsky.app",
    "facebook.com",
    "fb.com",
    "goo.gl",
    "instagram.com",
    "linkedin.com",
    "linktr.ee",
    "medium.com",
    "ow.ly",
    "t.co",
    "t.me",
    "threads.net",
    "tiktok.com",
    "tinyurl.com",
    "twitter.com",
    "vk.com",
    "x.com",
    "youtu.be",
    "youtube.com",
];

/// The publisher of `review`, whose own address is `page`.
pub(super) fn of(review: &Value, page: Option<&str>) -> Result<Publisher, Unusable> {
    let author = node(&review["author"]);
    let publisher = node(&review["publisher"]);
    let organisation = Some(author).filter(|author| !has_type(author, "Person"));
    let name = organisation.and_then(|organisation| text(&organisation["name"]));
    let stated = organisation.and_then(|organisation| text(&organisation["url"]));
    let home = stated.filter(|home| !is_profile(home, page, name));

    let addresses = [home, page, text(&author["url"]), text(&publisher["url"])];
    let addresses = || addresses.into_iter().flatten();
    let origin = addresses()
        .filter_map(origin_of)
        .find(|origin| !is_shared(origin))
        .or_else(|| account(text(&author["url"])?))
        .or_else(|| addresses().find_map(origin_of))
        .ok_or("neither `url` nor `author.url` is a web address, so the publisher is unknown")?;

    // Some sites type each writer as an organisation, whose address is then a page of the site.
    let is_writer = home.and_then(path_of).is_some_and(|path| path.contains('/'));
    let name = name.filter(|_| !is_writer).or_else(|| text(&publisher["name"]));
    Ok(Publisher { origin, name: name.map(markup::plain) })
}

/// The origin of the first address in `review`, whoever's site that is.
pub(super) fn first_origin(review: &Value) -> Option<String> {
    let author = first(&review["author"]);
    let home = Some(author).filter(|author| !has_type(author, "Person"));
    let nodes = [home, Some(review), Some(author), Some(first(&review["publisher"]))];
    nodes.into_iter().flatten().find_map(|node| origin_of(text(&node["url"])?))
}

/// Whether an organisation's address is its page on someone else's site: one that the review is
/// not on, and that does not bear the organisation's name.
fn is_profile(address: &str, review: Option<&str>, name: Option<&str>) -> bool {
    let Some(site) = site_of(address) else { return false };
    let label = letters(site.split('.').next().unwrap_or_default());
    let is_named = name.is_some_and(|name| letters(name).contains(&label));
    let review = review.filter(|review| !is_shared(review));
    let is_elsewhere = review.and_then(site_of).is_some_and(|other| other != site);
    let is_page = path_of(address).is_some_and(|path| !path.is_empty());
    is_shared(address) || (is_page && is_elsewhere && !is_named)
}

/// Names a publisher that has no site but an account on a shared one.
fn account(address: &str) -> Option<String> {
    let path = path_of(address).filter(|path| !path.is_empty())?;
    Some(format!("{}/{}", origin_of(address)?, path.to_lowercase()))
}

/// A subdomain of a shared site may well be one publisher's, so only the site's own hosts count.
fn is_shared(address: &str) -> bool {
    origin_of(address).is_some_and(|origin| {
        let host = origin.trim_start_matches("https://");
        SHARED_SITES.contains(&host.strip_prefix("m.").unwrap_or(host))
    })
}

/// The registrable domain.
fn site_of(address: &str) -> Option<String> {
    let origin = Url::parse(&origin_of(address)?).ok()?;
    let host = origin.host_str()?;
    Some(registrable_domain(host).to_owned())
}

fn path_of(address: &str) -> Option<String> {
    Some(Url::parse(address).ok()?.path().trim_matches('/').to_owned())
}
