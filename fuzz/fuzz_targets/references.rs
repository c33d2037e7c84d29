//! The lists that `check` reads. The node reads each reference a second time.
#![no_main]

use std::io::Cursor;

use factmesh_protocol::formats::{read::Text, references};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut input = Cursor::new(input);
    let list = Text::new(&mut input).and_then(|mut text| references::read(&mut text));
    for reference in list.unwrap_or_default() {
        assert!(reference.line >= 1);
        references::identifiers(&reference.source);
    }
});
