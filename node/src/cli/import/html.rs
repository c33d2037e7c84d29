//! ClaimReview in the JSON-LD scripts of a page, or of a file that is only such scripts.

use anyhow::Result;
use html5gum::{DefaultEmitter, IoReader, Token, Tokenizer};
use indicatif::ProgressBar;

use super::{Item, Sink, json::reviews, text::TextFile};

pub(super) fn read(file: &TextFile, progress: &ProgressBar, sink: Sink<'_>) -> Result<()> {
    let mut emitter = DefaultEmitter::default();
    // Otherwise a `<` inside a script would start a tag.
    emitter.naively_switch_states(true);
    let (mut script, mut number) = (None::<Vec<u8>>, 0);
    for token in Tokenizer::new_with_emitter(IoReader::new(file.read(progress)?), emitter) {
        match (token?, &mut script) {
            (Token::String(text), Some(script)) => script.extend_from_slice(&text),
            (Token::EndTag(_), Some(body)) => {
                read_script(&format!("script {number}"), body, sink)?;
                script = None;
            }
            (Token::StartTag(tag), None) if tag.name.as_slice() == b"script" => {
                let media_type = tag
                    .attributes
                    .get(b"type".as_slice())
                    .map(|value| value.trim_ascii().to_ascii_lowercase());
                if media_type
                    .is_some_and(|media_type| media_type.starts_with(b"application/ld+json"))
                {
                    (script, number) = (Some(Vec::new()), number + 1);
                }
            }
            _ => {}
        }
        if script.is_none() {
            file.next_piece();
        }
    }
    script.map_or(Ok(()), |_| {
        sink(Item::unusable(format!("script {number}"), "the file ends inside it"))
    })
}

/// A page has scripts about many things, and only reviews are items.
fn read_script(at: &str, body: &[u8], sink: Sink<'_>) -> Result<()> {
    // Sites put raw line breaks in strings. JSON forbids that, and a claim's hash ignores them.
    let mended = String::from_utf8_lossy(body).replace(['\n', '\r', '\t'], " ");
    match serde_json::from_str(&mended) {
        Ok(document) => reviews(at, &document).into_iter().try_for_each(sink),
        Err(error) if mended.contains("ClaimReview") => {
            sink(Item::unusable(at.into(), format!("bad JSON: {error}")))
        }
        Err(_) => Ok(()),
    }
}
