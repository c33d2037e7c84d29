//! ClaimReview in the attributes of a page's elements, as microdata or RDFa, turned into JSON-LD.

use serde_json::{Value, json};

use super::html::attribute;
use crate::{
    formats::{Unusable, claim_review::has_type},
    html::{StartTag, Token},
};

/// The properties that a review is read from. Others, such as its body, are not kept.
const READ: [&str; 15] = [
    "claimReviewed",
    "reviewRating",
    "itemReviewed",
    "author",
    "publisher",
    "datePublished",
    "dateModified",
    "inLanguage",
    "citation",
    "url",
    "headline",
    "name",
    "alternateName",
    "ratingValue",
    "text",
];
/// Elements that have no end tag.
const VOID: &str = "area base br col embed hr img input link meta source track wbr";
/// Elements that end an open paragraph.
const BLOCKS: &str = "article aside blockquote dd div dl dt figure footer h1 h2 h3 h4 h5 h6 \
    header hr li ol p section table td th tr ul";
/// Elements whose end tag may be left out, each with those whose start then ends it.
const ENDED_BY: [(&str, &str); 7] = [
    ("p", BLOCKS),
    ("li", "li"),
    ("dt", "dt dd"),
    ("dd", "dt dd"),
    ("td", "td th tr"),
    ("th", "td th tr"),
    ("tr", "tr"),
];
const MAX_OPEN_ELEMENTS: usize = 256;
/// Items inside items. A review's rating is at the second level.
const MAX_ITEM_DEPTH: usize = 4;
const MAX_REVIEW_BYTES: usize = 1 << 20;

/// The review that the page is in the middle of, if any.
#[derive(Default)]
pub(super) struct Microdata {
    /// From the review's own element inwards.
    open: Vec<Element>,
    bytes: usize,
}

struct Element {
    name: String,
    properties: Vec<&'static str>,
    value: Content,
}

enum Content {
    /// An item, with the properties found in it so far.
    Item(Value),
    /// The text inside the element so far.
    Text(String),
    /// A value that an attribute gives.
    Stated(String),
    Unused,
}

impl Microdata {
    /// Takes the page's next token, and gives the review that it ends.
    pub fn take(&mut self, token: &Token) -> Option<Result<Value, Unusable>> {
        let ended = match token {
            Token::StartTag(tag) => self.start(tag),
            Token::EndTag(tag) => {
                let is_named = |open: &Element| open.name.as_bytes() == tag.name.as_slice();
                self.open.iter().rposition(is_named).and_then(|depth| self.close(depth))
            }
            Token::String(text) if !self.open.is_empty() => {
                self.add_text(&String::from_utf8_lossy(text));
                None
            }
            _ => None,
        };
        if self.open.len() > MAX_OPEN_ELEMENTS || self.bytes > MAX_REVIEW_BYTES {
            *self = Self::default();
            let limit = MAX_REVIEW_BYTES >> 20;
            let fault = format!("it is over {limit} MiB, or {MAX_OPEN_ELEMENTS} elements deep");
            return Some(Err(fault.into()));
        }
        ended.map(Ok)
    }

    /// The review that is open at the end of the file.
    pub fn finish(&mut self) -> Option<Value> {
        self.close(0)
    }

    fn start(&mut self, tag: &StartTag) -> Option<Value> {
        let item = item_of(tag);
        let is_review = item.as_ref().is_some_and(|item| has_type(item, "ClaimReview"));
        if self.open.is_empty() && !is_review {
            return None;
        }
        let name = String::from_utf8_lossy(&tag.name).into_owned();
        // Reviews do not nest, so one that is still open has lost its end tag.
        let ended = if is_review { self.close(0) } else { self.close_ended_by(&name) };
        if self.open.is_empty() && !is_review {
            return ended;
        }
        if name == "br" || is_among(&name, BLOCKS) {
            self.add_text(" ");
        }
        let properties = properties_of(tag);
        let value = match (item, stated_value(tag, &properties)) {
            (Some(item), _) => Content::Item(item),
            _ if properties.is_empty() => Content::Unused,
            (None, Some(value)) => Content::Stated(value),
            (None, None) => Content::Text(String::new()),
        };
        self.bytes += name.len();
        if !matches!(value, Content::Unused) {
            self.bytes += tag.attributes.values().map(|value| value.len()).sum::<usize>();
        }
        let is_empty = is_among(&name, VOID) && !is_review;
        self.open.push(Element { name, properties, value });
        if is_empty {
            self.close(self.open.len() - 1);
        }
        ended
    }

    fn close_ended_by(&mut self, next: &str) -> Option<Value> {
        let is_ended = |open: &&Element| {
            ENDED_BY.iter().any(|(name, enders)| *name == open.name && is_among(next, enders))
        };
        let ended = self.open.iter().rev().take_while(is_ended).count();
        self.close(self.open.len() - ended)
    }

    fn add_text(&mut self, text: &str) {
        if self.open.last().is_some_and(|open| is_among(&open.name, "script style")) {
            return;
        }
        for open in &mut self.open {
            if let Content::Text(held) = &mut open.value
                && self.bytes <= MAX_REVIEW_BYTES
            {
                held.push_str(text);
                self.bytes += text.len();
            }
        }
    }

    /// Closes all but `depth` elements. Gives the review if its own is among them.
    fn close(&mut self, depth: usize) -> Option<Value> {
        while self.open.len() > depth {
            let Element { properties, value, .. } = self.open.pop()?;
            let value = match value {
                Content::Item(review) if self.open.is_empty() => {
                    self.bytes = 0;
                    return Some(review);
                }
                Content::Item(item) => item,
                Content::Text(text) | Content::Stated(text) => {
                    text.split_whitespace().collect::<Vec<_>>().join(" ").into()
                }
                Content::Unused => continue,
            };
            self.add_to_item(&properties, &value);
        }
        None
    }

    fn add_to_item(&mut self, properties: &[&str], value: &Value) {
        let mut items = self.open.iter_mut().rev().filter_map(|open| match &mut open.value {
            Content::Item(item) => Some(item),
            _ => None,
        });
        let Some(item) = items.next() else { return };
        if items.count() + 1 >= MAX_ITEM_DEPTH {
            return;
        }
        for property in properties {
            self.bytes += value.to_string().len();
            match &mut item[*property] {
                Value::Array(values) => values.push(value.clone()),
                absent => *absent = json!([value]),
            }
        }
    }
}

/// The item that the element starts, so far with its types alone.
fn item_of(tag: &StartTag) -> Option<Value> {
    let types = ["itemtype", "typeof", "itemscope"].iter().find_map(|name| attribute(tag, name))?;
    Some(json!({"@type": types.split_whitespace().collect::<Vec<_>>()}))
}

fn properties_of(tag: &StartTag) -> Vec<&'static str> {
    let names = attribute(tag, "itemprop").or_else(|| attribute(tag, "property"));
    let names = names.unwrap_or_default();
    let is_named = |wanted: &&str| {
        names.split_whitespace().any(|name| name.trim_start_matches("schema:") == *wanted)
    };
    READ.into_iter().filter(is_named).collect()
}

/// Pages put a claim or a name on a link, and mean the link's text.
fn stated_value(tag: &StartTag, properties: &[&str]) -> Option<String> {
    let link = || attribute(tag, "href").filter(|_| properties.contains(&"url"));
    attribute(tag, "content").or_else(|| attribute(tag, "datetime")).or_else(link)
}

fn is_among(name: &str, names: &str) -> bool {
    names.split_whitespace().any(|one| one == name)
}
