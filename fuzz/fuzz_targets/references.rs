//! Every file that `check` reads. The seeds lead to each format's parser.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| factmesh_fuzz::read_references(input));
