//! From a user's file to its references.

mod exports;
mod identifiers;
mod manuscripts;
mod pdf;
mod public_data;
mod word;

use std::io::Cursor;

use factmesh_protocol::{
    SourceId,
    formats::references::{self, Listing, Reference},
};

fn listing(file: impl AsRef<[u8]>) -> Listing {
    references::read(&mut Cursor::new(file.as_ref())).unwrap()
}

fn refusal(file: impl AsRef<[u8]>) -> String {
    references::read(&mut Cursor::new(file.as_ref())).unwrap_err().0
}

fn sources(file: impl AsRef<[u8]>) -> Vec<String> {
    let found = listing(file).references;
    found.iter().map(|one| one.source.trim_start_matches("doi:").to_owned()).collect()
}

/// The keys that an audit looks up for a reference.
fn keys(reference: &Reference) -> Vec<SourceId> {
    references::identifiers(&reference.source)
        .iter()
        .flat_map(|name| SourceId::keys(name))
        .collect()
}

fn names(reference: &Reference, name: &str) -> bool {
    keys(reference).contains(&SourceId::new(name))
}

fn doubts(reference: &Reference, name: &str) -> bool {
    reference.doubts.iter().any(|doubt| SourceId::same(doubt, name))
}
