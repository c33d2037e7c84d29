//! The main part of a Word file. It is packed here, since no mutation keeps a checksum right.
#![no_main]

use std::io::{Cursor, Write};

use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

libfuzzer_sys::fuzz_target!(|part: &[u8]| {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    zip.start_file("word/document.xml", stored).expect("memory can be written");
    zip.write_all(part).expect("memory can be written");
    factmesh_fuzz::read_references(zip.finish().expect("memory can be written").get_ref());
});
