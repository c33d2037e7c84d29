//! Splits HTML into tokens. The tokenizer is large, so it is compiled once, here, for any reader.

use std::io::{self, Read};

use html5gum::{DefaultEmitter, IoReader, Tokenizer};

/// These carry their offsets in the input.
pub(crate) type Token = html5gum::Token<usize>;
pub(crate) type StartTag = html5gum::StartTag<usize>;

pub(crate) fn tokens<'a>(html: impl Read + 'a) -> Box<dyn Iterator<Item = io::Result<Token>> + 'a> {
    tokenize(Box::new(html))
}

#[inline(never)]
fn tokenize<'a>(html: Box<dyn Read + 'a>) -> Box<dyn Iterator<Item = io::Result<Token>> + 'a> {
    let mut emitter = DefaultEmitter::<usize>::new_with_span();
    // Otherwise a `<` inside a script would start a tag.
    emitter.naively_switch_states(true);
    Box::new(Tokenizer::new_with_emitter(IoReader::new(html), emitter))
}
