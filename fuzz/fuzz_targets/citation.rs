//! One name or citation, as it is typed or sent over HTTP.
#![no_main]

use factmesh_protocol::formats::references::{MAX_DOUBTS, MAX_WORDS_CHARS, Reference, identifiers};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let reference = Reference::from_text(text);
    assert!(reference.doubts.len() <= MAX_DOUBTS);
    assert!(reference.words.chars().count() <= MAX_WORDS_CHARS);
    for name in identifiers(&reference.source) {
        assert!(!name.contains(char::is_whitespace));
    }
});
