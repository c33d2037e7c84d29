//! ClaimReview in the JSON-LD scripts of a page, or of a file that is only such scripts.

use html5gum::{DefaultEmitter, IoReader, StartTag, Token, Tokenizer};
use serde_json::Value;

use super::{
    Item, Options, Sink, Text,
    json::{Found, search_piece},
    page::Page,
    split::Place,
};
use crate::formats::{Unusable, text};

/// Reviews that wait for the end of the file, because their address is relative to the page's.
const MAX_WAITING_BYTES: usize = 4 << 20;

struct Scripts<'a> {
    options: &'a Options,
    sink: Sink<'a>,
    page: Page,
    waiting: Vec<(Place, Value)>,
    waiting_bytes: usize,
}

pub(super) fn read(file: &mut Text<'_>, options: &Options, sink: Sink<'_>) -> Result<(), Unusable> {
    let mut scripts =
        Scripts { options, sink, page: Page::default(), waiting: Vec::new(), waiting_bytes: 0 };
    let mut emitter = DefaultEmitter::default();
    // Otherwise a `<` inside a script would start a tag.
    emitter.naively_switch_states(true);
    let (mut script, mut number, meter) = (None::<Vec<u8>>, 0, file.meter());
    for token in Tokenizer::new_with_emitter(IoReader::new(file.reader()?), emitter) {
        match (token?, &mut script) {
            (Token::String(text), Some(script)) => script.extend_from_slice(&text),
            (Token::EndTag(_), Some(body)) => {
                scripts.read(&Place::named(format!("script {number}")), body)?;
                script = None;
            }
            (Token::StartTag(tag), None) if is_json_ld(&tag) => {
                (script, number) = (Some(Vec::new()), number + 1);
            }
            (Token::StartTag(tag), None) => {
                scripts.page.note_address(page_address(&tag).as_deref())
            }
            _ => {}
        }
        if script.is_none() {
            meter.reset();
        }
    }
    for (place, mut review) in scripts.waiting {
        scripts.page.complete(&mut review);
        Found::Review(&review).items(&place, options, scripts.sink)?;
    }
    script.map_or(Ok(()), |_| {
        let content = Err("the file ends inside it".into());
        (scripts.sink)(Item { at: format!("script {number}"), format: None, content })
    })
}

impl Scripts<'_> {
    /// A page has scripts about many things, and only reviews are items.
    fn read(&mut self, place: &Place, body: &[u8]) -> Result<(), Unusable> {
        // Sites put raw line breaks in strings. JSON forbids that, and a claim's hash ignores them.
        let mended = String::from_utf8_lossy(body).replace(['\n', '\t'], " ");
        // They also wrap scripts in comments or CDATA marks, and end them with a semicolon.
        let start = mended.rfind("CDATA[").filter(|at| *at < 16).map_or(0, |at| at + 6);
        let json = mended[start..].trim_start_matches([' ', '/', '*', '<', '!', '-']);
        let json = json.trim_end_matches([' ', '/', '*', '-', ';']);
        let json = json.strip_suffix("]]>").or(json.strip_suffix("-->")).unwrap_or(json);
        let json = json.trim_end_matches([' ', '/', '*', ';']);
        self.page.note_script(json);
        if !json.contains("ClaimReview") {
            return Ok(());
        }
        search_piece(place, json, &mut |place, found| match found {
            Found::Review(review)
                if is_relative(review) && self.waiting_bytes < MAX_WAITING_BYTES =>
            {
                self.waiting_bytes += review.to_string().len();
                self.waiting.push((place.clone(), review.clone()));
                Ok(())
            }
            Found::Review(_) => found.items(place, self.options, self.sink),
            Found::Nothing(ref reason) if reason.starts_with("bad JSON") => {
                found.items(place, self.options, self.sink)
            }
            _ => Ok(()),
        })
    }
}

fn is_relative(review: &Value) -> bool {
    text(&review["url"]).is_some_and(|url| url.starts_with('/'))
}

fn attribute(tag: &StartTag<()>, name: &str) -> Option<String> {
    Some(String::from_utf8_lossy(tag.attributes.get(name.as_bytes())?).trim().to_owned())
}

fn is_json_ld(tag: &StartTag<()>) -> bool {
    tag.name.as_slice() == b"script"
        && attribute(tag, "type")
            .is_some_and(|media_type| media_type.to_lowercase().starts_with("application/ld+json"))
}

fn page_address(tag: &StartTag<()>) -> Option<String> {
    let is =
        |name, value: &str| attribute(tag, name).is_some_and(|has| has.eq_ignore_ascii_case(value));
    match tag.name.as_slice() {
        b"base" => attribute(tag, "href"),
        b"link" if is("rel", "canonical") => attribute(tag, "href"),
        b"meta" if is("property", "og:url") => attribute(tag, "content"),
        _ => None,
    }
}
