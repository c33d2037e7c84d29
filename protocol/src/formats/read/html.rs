//! ClaimReview in a page, or in a file that is only a page's JSON-LD scripts.

use serde_json::Value;

use super::{
    Format, Item, Options, Sink, Text,
    json::{Found, search_piece},
    microdata::Microdata,
    page::Page,
    script::Script,
    split::JsonPath,
};
use crate::{
    formats::{Unusable, claim_review},
    html::{StartTag, Token, tokens},
};

/// Reviews that wait for the end of the file, which may yet give their address.
const MAX_WAITING_BYTES: usize = 4 << 20;

/// The reviews of one file, on their way to the sink.
struct Reviews<'a> {
    options: &'a Options,
    sink: Sink<'a>,
    page: Page,
    waiting: Vec<(JsonPath, Value, Syntax)>,
    waiting_bytes: usize,
    has_json_ld: bool,
    microdata_items: u64,
    /// The first script with quotation marks that had to be mended.
    bare_quotes: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Syntax {
    JsonLd,
    Microdata,
}

pub(super) fn read(file: &mut Text<'_>, options: &Options, sink: Sink<'_>) -> Result<(), Unusable> {
    let mut reviews = Reviews {
        options,
        sink,
        page: Page::default(),
        waiting: Vec::new(),
        waiting_bytes: 0,
        has_json_ld: false,
        microdata_items: 0,
        bare_quotes: None,
    };
    let ended = reviews.read(file);
    file.add_remark(reviews.bare_quotes.take().map(|place| {
        format!(
            "warning: {place} has quotation marks that JSON does not allow, which are read as \
             part of its text"
        )
    }));
    let passed_over = reviews.finish()?;
    file.add_remark((passed_over > 0).then(|| {
        format!("note: the file has JSON-LD, so {passed_over} review(s) in microdata are not read")
    }));
    ended
}

impl Reviews<'_> {
    fn read(&mut self, file: &mut Text<'_>) -> Result<(), Unusable> {
        let mut microdata = Microdata::default();
        let mut script = None::<Vec<u8>>;
        let mut number = 0;
        let meter = file.meter();
        for token in tokens(file.reader()?) {
            let token = token?;
            microdata.take(&token).map_or(Ok(()), |review| self.add_microdata(review))?;
            match (token, &mut script) {
                (Token::String(text), Some(script)) => script.extend_from_slice(&text),
                (Token::EndTag(_), Some(body)) => {
                    self.read_script(&JsonPath::named(format!("script {number}")), body)?;
                    script = None;
                }
                (Token::StartTag(tag), None) if is_json_ld(&tag) => {
                    script = Some(Vec::new());
                    number += 1;
                }
                (Token::StartTag(tag), None) if tag.name.as_slice() == b"base" => {
                    self.page.note_base(attribute(&tag, "href").as_deref());
                }
                (Token::StartTag(tag), None) => {
                    self.page.note_address(page_address(&tag).as_deref());
                }
                _ => {}
            }
            if script.is_none() {
                meter.reset();
            }
        }
        microdata.finish().map_or(Ok(()), |review| self.add_microdata(Ok(review)))?;
        script.map_or(Ok(()), |_| {
            let content = Err("the file ends inside it".into());
            (self.sink)(Item { at: format!("script {number}"), format: None, content })
        })
    }

    /// A page has scripts about many things, and only reviews are items.
    fn read_script(&mut self, place: &JsonPath, body: &[u8]) -> Result<(), Unusable> {
        let body = String::from_utf8_lossy(body);
        let Script { json, has_bare_quotes } = Script::mend(&body);
        self.page.note_script(&json);
        if !body.contains("ClaimReview") {
            return Ok(());
        }
        search_piece(place, &json, &mut |inner, found| match found {
            Found::Review(review) => {
                self.has_json_ld = true;
                if has_bare_quotes {
                    self.bare_quotes.get_or_insert_with(|| place.to_string());
                }
                self.add(inner, review, Syntax::JsonLd)
            }
            Found::Nothing(ref reason) if reason.starts_with("bad JSON") => {
                found.items(inner, self.options, self.sink)
            }
            _ => Ok(()),
        })
    }

    fn add_microdata(&mut self, review: Result<Value, Unusable>) -> Result<(), Unusable> {
        self.microdata_items += 1;
        let at = format!("microdata item {}", self.microdata_items);
        match review {
            Ok(review) => self.add(&JsonPath::named(at), &review, Syntax::Microdata),
            Err(cause) => {
                (self.sink)(Item { at, format: Some(Format::ClaimReview), content: Err(cause) })
            }
        }
    }

    fn add(&mut self, place: &JsonPath, review: &Value, syntax: Syntax) -> Result<(), Unusable> {
        let lacks_address = claim_review::address(review).is_none_or(|url| url.starts_with('/'));
        let should_wait = lacks_address || syntax == Syntax::Microdata;
        if !should_wait || self.waiting_bytes >= MAX_WAITING_BYTES {
            return Found::Review(review).items(place, self.options, self.sink);
        }
        self.waiting_bytes += review.to_string().len();
        self.waiting.push((place.clone(), review.clone(), syntax));
        Ok(())
    }

    /// Hands over the reviews that waited, and gives how many are passed over. A page with both
    /// syntaxes words one review twice, and seldom to the letter.
    fn finish(self) -> Result<usize, Unusable> {
        let mut passed_over = 0;
        for (place, mut review, syntax) in self.waiting {
            if syntax == Syntax::Microdata && self.has_json_ld {
                passed_over += 1;
                continue;
            }
            self.page.complete(&mut review);
            Found::Review(&review).items(&place, self.options, self.sink)?;
        }
        Ok(passed_over)
    }
}

pub(super) fn attribute(tag: &StartTag, name: &str) -> Option<String> {
    Some(String::from_utf8_lossy(tag.attributes.get(name.as_bytes())?).trim().to_owned())
}

fn is_json_ld(tag: &StartTag) -> bool {
    tag.name.as_slice() == b"script"
        && attribute(tag, "type")
            .is_some_and(|media_type| media_type.to_lowercase().starts_with("application/ld+json"))
}

fn page_address(tag: &StartTag) -> Option<String> {
    let is =
        |name, value: &str| attribute(tag, name).is_some_and(|has| has.eq_ignore_ascii_case(value));
    match tag.name.as_slice() {
        b"link" if is("rel", "canonical") => attribute(tag, "href"),
        b"meta" if is("property", "og:url") => attribute(tag, "content"),
        _ => None,
    }
}
