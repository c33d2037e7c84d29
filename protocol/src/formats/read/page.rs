//! What a saved page says of itself, which a review with a relative address leaves out.

use serde_json::{Value, json};
use url::Url;

use crate::{
    foreign::one_or_many,
    formats::{claim_review::has_type, text},
};

/// A file may be many pages joined together.
const MAX_ADDRESSES: usize = 1000;
const MAX_SCRIPT_BYTES: usize = 1 << 20;
const MAX_TEXT_BYTES: usize = 2048;

/// The addresses that the file gives as its own.
#[derive(Default)]
pub(super) struct Page(Vec<Address>);

struct Address {
    url: Url,
    date: Option<String>,
    publisher: Option<String>,
}

impl Page {
    pub fn note_address(&mut self, address: Option<&str>) {
        self.note(address, &Value::Null);
    }

    /// Takes note of the articles and web pages that a JSON-LD script describes.
    pub fn note_script(&mut self, json: &str) {
        let may_help = json.contains("mainEntityOfPage") || json.contains("WebPage");
        if !may_help || json.len() > MAX_SCRIPT_BYTES || self.0.len() == MAX_ADDRESSES {
            return;
        }
        let script: Value = serde_json::from_str(json).unwrap_or_default();
        for node in one_or_many(script.get("@graph").unwrap_or(&script)) {
            let page = if has_type(node, "WebPage") { node } else { &node["mainEntityOfPage"] };
            self.note([page, &page["url"], &page["@id"]].into_iter().find_map(text), node);
        }
    }

    /// Makes the review's address whole. If the page is the review's own, its date and publisher
    /// stand in for those that the review lacks. With pages of several sites, nothing is guessed.
    pub fn complete(&self, review: &mut Value) {
        let relative = text(&review["url"]).unwrap_or_default().to_owned();
        let is_own = |page: &&Address| {
            page.url.join(&relative).is_ok_and(|url| url.path() == page.url.path())
        };
        let own: Vec<_> = self.0.iter().filter(is_own).collect();
        let bases = if own.is_empty() { self.0.iter().collect() } else { own.clone() };
        let is_one_site = bases.windows(2).all(|pair| pair[0].url.host() == pair[1].url.host());
        let Some(Ok(whole)) =
            bases.first().filter(|_| is_one_site).map(|base| base.url.join(&relative))
        else {
            return;
        };
        review["url"] = whole.as_str().into();
        if text(&review["datePublished"]).is_none() {
            review["datePublished"] = json!(own.iter().find_map(|page| page.date.as_ref()));
        }
        if review["publisher"].is_null() {
            review["publisher"] =
                json!({"name": own.iter().find_map(|page| page.publisher.as_ref())});
        }
    }

    fn note(&mut self, address: Option<&str>, node: &Value) {
        let is_short = |text: &&str| text.len() <= MAX_TEXT_BYTES;
        let url = address.filter(is_short).and_then(|address| Url::parse(address).ok());
        if let Some(url) = url.filter(|url| url.has_host() && self.0.len() < MAX_ADDRESSES) {
            let [date, publisher] = [&node["datePublished"], &node["publisher"]["name"]]
                .map(|value| text(value).filter(is_short).map(str::to_owned));
            self.0.push(Address { url, date, publisher });
        }
    }
}
