//! Records and drafts. What we sign must verify, and a stored record must read back as itself.
#![no_main]

use factmesh_fuzz::{now, signer};
use factmesh_protocol::{Draft, Record, search};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let signed = Draft::parse(input).and_then(|draft| draft.sign(&signer(), now()));
    for record in [Record::verify(input), signed].into_iter().flatten() {
        let again = Record::verify(record.json().as_bytes()).expect("a stored record verifies");
        assert_eq!(
            (again.hash(), again.json(), again.body()),
            (record.hash(), record.json(), record.body())
        );
        let text = record.body().claim_text().unwrap_or_default();
        let title = record.body().title().unwrap_or_default();
        search::Terms::of(text, title);
        search::Post::new(title).matches(text, title, &[1.0; search::MAX_WORDS_ASKED]);
    }
});
