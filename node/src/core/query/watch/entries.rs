//! From what a person listed to the entries of a watch list.

use std::collections::BTreeSet;

use factmesh_protocol::{ClaimHash, Did, SourceId, formats::references::Reference};

use crate::{
    Error, Result,
    core::{
        dids,
        query::{Query, excerpt, shortened, sources::typed::Typed},
    },
};

/// The most things that one list may be given.
const MAX_ENTRIES: usize = 100_000;
const MAX_NAME_BYTES: usize = 2048;
const DID_STARTS: [&str; 3] = ["did:key:", "did:web:", "did:plc:"];
const EXAMPLES: usize = 3;
const EXAMPLE_CHARS: usize = 100;

/// Each entry is a source's name, a claim hash with or without `@DID`, or a DID. A claim's text is
/// never kept, since its author may erase it.
#[derive(Default)]
pub(crate) struct Entries {
    pub sources: BTreeSet<String>,
    pub authors: BTreeSet<Did>,
    /// Those that match less than they seem to.
    unknown_words: Examples,
    damaged: Examples,
    /// Those that match more.
    doubtful: Examples,
}

/// A count, and the first few of what it counts.
#[derive(Default)]
pub(super) struct Examples {
    pub count: usize,
    first: Vec<String>,
}

impl Entries {
    pub fn warnings(&self) -> Vec<String> {
        let unknown = self.unknown_words.warning(
            "no DOI, PubMed id, URL or known claim, so only these exact words will match, and no \
             title is looked up",
        );
        let damaged = self.damaged.warning("a DOI that looks cut or damaged");
        let doubtful = self.doubtful.warning("a DOI in doubt, so each reading of it is watched");
        unknown.into_iter().chain(damaged).chain(doubtful).collect()
    }

    fn add_author(&mut self, author: &Did) -> Result<()> {
        dids::check(author)?;
        self.authors.insert(author.clone());
        Ok(())
    }

    fn add_name(&mut self, name: String) -> Result<()> {
        if name.len() > MAX_NAME_BYTES || name.contains(char::is_control) {
            return Err(Error::bad_request(format!(
                "a name may have {MAX_NAME_BYTES} bytes, and no control characters"
            )));
        }
        // It would be read as the DOI's end, and its author would go unwatched.
        let has_did = DID_STARTS.iter().any(|start| name.contains(start));
        if has_did && SourceId::keys(&name).iter().any(SourceId::is_doi) {
            return Err(Error::bad_request(
                "a DID has run into the DOI before it; give each a line of its own",
            ));
        }
        self.sources.insert(name);
        Ok(())
    }
}

impl Examples {
    pub fn add(&mut self, entry: &str) {
        self.count += 1;
        if self.first.len() < EXAMPLES {
            self.first.push(format!("{:?}", shortened(entry, EXAMPLE_CHARS)));
        }
    }

    /// `fault` goes on from "this entry has".
    pub fn warning(&self, fault: &str) -> Option<String> {
        let examples = self.first.join(", ");
        match self.count {
            0 => None,
            1 => Some(format!("1 entry has {fault}: {examples}")),
            count @ ..=EXAMPLES => Some(format!("{count} entries have {fault}: {examples}")),
            count => Some(format!("{count} entries have {fault}, such as {examples}")),
        }
    }
}

impl Query {
    pub fn read_entries(&self, sources: &[String], authors: &[Did]) -> Result<Entries> {
        if sources.len() + authors.len() > MAX_ENTRIES {
            return Err(Error::too_large(format!(
                "a watch list may have {MAX_ENTRIES} entries; split it into several"
            )));
        }
        let mut entries = Entries::default();
        authors.iter().try_for_each(|author| entries.add_author(author))?;
        for typed in sources.iter().map(|typed| typed.trim()).filter(|typed| !typed.is_empty()) {
            self.read_entry(typed, &mut entries).map_err(|error| match error.status() {
                500.. => error,
                _ => Error::bad_request(format!("the entry {:?}: {error}", excerpt(typed))),
            })?;
        }
        Ok(entries)
    }

    fn read_entry(&self, typed: &str, entries: &mut Entries) -> Result<()> {
        let is_one_word = !typed.contains(char::is_whitespace);
        if typed.starts_with("did:") && is_one_word {
            return entries.add_author(&typed.parse().map_err(Error::bad_request)?);
        }
        match self.read_typed(typed)? {
            Typed::Names(mut names) => {
                // An address may really end in a bracket or a full stop, which no record shows yet.
                let whole = SourceId::typed(typed).filter(|whole| !names.contains(whole));
                let is_new = |whole: &String| {
                    SourceId::new(whole).is_page()
                        && names.iter().all(|name| SourceId::new(name) != SourceId::new(whole))
                };
                let whole = whole.filter(is_new);
                names.extend(whole);
                let Reference { is_cut, doubts, .. } = Reference::from_text(typed);
                if is_cut {
                    entries.damaged.add(typed);
                }
                // Any of them may be the paper that was meant.
                if !doubts.is_empty() {
                    entries.doubtful.add(typed);
                }
                names.extend(doubts);
                names.into_iter().try_for_each(|name| entries.add_name(name))
            }
            Typed::Claim { claim, author: Some(author), .. } => {
                entries.add_name(format!("{claim}@{author}"))
            }
            Typed::Claim { claim, author: None, loosely } => {
                let is_hash = typed.contains(&claim.to_string());
                if loosely {
                    entries.add_name(ClaimHash::of(typed).to_string())?;
                }
                // A record may name a source by any text, such as `isbn:…`.
                if is_one_word && typed.contains(':') && !typed.starts_with("sha256:") {
                    return entries.add_name(typed.to_owned());
                }
                if !is_hash && !self.knows_claim(claim)? {
                    entries.unknown_words.add(typed);
                }
                entries.add_name(claim.to_string())
            }
        }
    }
}
