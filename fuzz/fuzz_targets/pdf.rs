//! A PDF, after its header.
#![no_main]

libfuzzer_sys::fuzz_target!(|body: &[u8]| {
    factmesh_fuzz::read_references(&[b"%PDF-1.7\n", body].concat());
});
