//! Reads a saved page's own metadata, to fill in what its reviews leave out.

use serde_json::{Value, json};
use url::Url;

use crate::{
    SourceId,
    foreign::one_or_many,
    formats::{
        claim_review::{address, has_type},
        text,
    },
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
    /// Whether it is only what links are relative to, and so may be any page of the site.
    is_base: bool,
    date: Option<String>,
    publisher: Option<String>,
}

impl Page {
    pub fn note_address(&mut self, address: Option<&str>) {
        self.note(address, &Value::Null, false);
    }

    pub fn note_base(&mut self, address: Option<&str>) {
        self.note(address, &Value::Null, true);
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
            self.note([page, &page["url"], &page["@id"]].into_iter().find_map(text), node, false);
        }
    }

    /// Makes the review's address whole. If the page is the review's own, its date and publisher
    /// stand in for those that the review lacks. With pages of several sites, nothing is guessed.
    pub fn complete(&self, review: &mut Value) {
        let own = match address(review).map(str::to_owned) {
            Some(relative) if relative.starts_with('/') => self.join(review, &relative),
            Some(_) => return,
            None => self.lend_address(review),
        };
        if text(&review["datePublished"]).is_none() {
            review["datePublished"] = json!(own.iter().find_map(|page| page.date.as_ref()));
        }
        if review["publisher"].is_null() {
            review["publisher"] =
                json!({"name": own.iter().find_map(|page| page.publisher.as_ref())});
        }
    }

    /// Gives the addresses that are the review's own.
    fn join(&self, review: &mut Value, relative: &str) -> Vec<&Address> {
        let is_own = |page: &&Address| {
            page.url.join(relative).is_ok_and(|url| url.path() == page.url.path())
        };
        let own: Vec<_> = self.0.iter().filter(is_own).collect();
        let bases = if own.is_empty() { self.0.iter().collect() } else { own.clone() };
        let is_one_site = bases.windows(2).all(|pair| pair[0].url.host() == pair[1].url.host());
        match bases.first().filter(|_| is_one_site).map(|base| base.url.join(relative)) {
            Some(Ok(whole)) => review["url"] = whole.as_str().into(),
            _ => return Vec::new(),
        }
        own
    }

    /// A review with no address is the page's, if the file is one page. Gives its addresses.
    fn lend_address(&self, review: &mut Value) -> Vec<&Address> {
        let own: Vec<_> = self.0.iter().filter(|page| !page.is_base).collect();
        let is_one_page =
            own.windows(2).all(|pair| SourceId::same(pair[0].url.as_str(), pair[1].url.as_str()));
        let Some(page) = own.first().filter(|_| is_one_page) else { return Vec::new() };
        review["mainEntityOfPage"] = page.url.as_str().into();
        own
    }

    fn note(&mut self, address: Option<&str>, node: &Value, is_base: bool) {
        let is_short = |text: &&str| text.len() <= MAX_TEXT_BYTES;
        let url = address.filter(is_short).and_then(|address| Url::parse(address).ok());
        if let Some(url) = url.filter(|url| url.has_host() && self.0.len() < MAX_ADDRESSES) {
            let [date, publisher] = [&node["datePublished"], &node["publisher"]["name"]]
                .map(|value| text(value).filter(is_short).map(str::to_owned));
            self.0.push(Address { url, is_base, date, publisher });
        }
    }
}
