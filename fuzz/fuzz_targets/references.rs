//! The lists that `check` reads. The node reads each reference a second time.
#![no_main]

use std::io::Cursor;

use factmesh_protocol::formats::references;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let list = references::read(&mut Cursor::new(input)).map(|listing| listing.references);
    for reference in list.unwrap_or_default() {
        assert!(reference.line >= 1);
        references::identifiers(&reference.source);
    }
});
