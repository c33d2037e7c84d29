//! Writing a site's files into a folder that a web server reads, and that holds other files too.

use std::{
    fs, io,
    path::{Component, Path},
};

use factmesh_protocol::{Did, site::CLAIMS_PATH};
use serde::{Deserialize, Serialize, de::IgnoredAny};

use super::{ATTESTATIONS_PATH, CHECKS_PATH, SiteFiles};
use crate::{
    Error, Result,
    core::atomic_file::{AtomicFile, create_parent},
};

/// The folders whose files come and go, with how those names end and how long the rest is.
const GENERATED: [(&str, &str, usize); 2] =
    [(ATTESTATIONS_PATH, ".jws", 64), (CHECKS_PATH, ".html", 25)];

/// The paths that an export changed.
#[derive(Default, Serialize)]
pub(crate) struct Written {
    pub written: Vec<String>,
    pub removed: Vec<String>,
}

/// Enough of a `factcheck.json` to tell that a node exported it, and which.
#[derive(Deserialize)]
struct Stamp {
    #[serde(rename = "factmesh")]
    _export: IgnoredAny,
    author: Author,
}

#[derive(Deserialize)]
struct Author {
    did: Did,
}

/// Makes the folder, and fails if it has a list of claims that is not ours to replace.
pub fn prepare(dir: &Path, authors: &[Did]) -> Result<()> {
    fs::create_dir_all(dir).map_err(|error| failed(dir, &error))?;
    let claims = dir.join(CLAIMS_PATH);
    if claims.exists() && !is_export(&claims, authors) { Err(in_the_way(&claims)) } else { Ok(()) }
}

impl SiteFiles {
    /// Each file is replaced whole, and only if it differs, so that a follower never reads half of
    /// one and its `ETag` lasts. Only `replace` overwrites what an export did not write.
    pub fn write(&self, dir: &Path, replace: bool) -> Result<Written> {
        let mut stale = Vec::new();
        for (name, text) in &self.files {
            if !Path::new(name).components().all(|part| matches!(part, Component::Normal(_))) {
                return Err(Error::bad_request(format!("{name:?} is outside the folder")));
            }
            if !fs::read(dir.join(name)).is_ok_and(|held| held == text.as_bytes()) {
                stale.push((name, text));
            }
        }
        if let Some(taken) = stale.iter().map(|(name, _)| dir.join(name)).find(|path| path.exists())
            && !replace
            && !is_export(&dir.join(CLAIMS_PATH), &self.authors)
        {
            return Err(in_the_way(&taken));
        }
        // The claims go last, since they refer to all the rest.
        stale.sort_by_key(|(name, _)| *name == CLAIMS_PATH);
        let mut changes = Written::default();
        for (name, text) in stale {
            let path = dir.join(name);
            replace_file(&path, text).map_err(|error| failed(&path, &error))?;
            changes.written.push(name.clone());
        }
        for (folder, ending, stem_chars) in GENERATED {
            for file in fs::read_dir(dir.join(folder)).into_iter().flatten().flatten() {
                let name = file.file_name().to_string_lossy().into_owned();
                let is_ours = name.strip_suffix(ending).is_some_and(|stem| {
                    stem.len() == stem_chars && hex::decode(stem.replace('-', "")).is_ok()
                });
                let name = format!("{folder}/{name}");
                if is_ours && !self.files.contains_key(&name) {
                    fs::remove_file(file.path()).map_err(|error| failed(&file.path(), &error))?;
                    changes.removed.push(name);
                }
            }
        }
        Ok(changes)
    }
}

fn is_export(claims: &Path, authors: &[Did]) -> bool {
    let stamp = fs::read(claims).ok().and_then(|json| serde_json::from_slice::<Stamp>(&json).ok());
    stamp.is_some_and(|stamp| authors.contains(&stamp.author.did))
}

fn replace_file(path: &Path, text: &str) -> io::Result<()> {
    create_parent(path)?;
    AtomicFile::public(path)?.with(text)?.commit()
}

fn in_the_way(path: &Path) -> Error {
    Error::setup(format!(
        "{} is not from an export of this node. Keep a factcheck.json's claims with `factmesh \
         import --as-mine`, then overwrite with `factmesh site export --replace`",
        path.display()
    ))
}

fn failed(path: &Path, error: &io::Error) -> Error {
    Error::setup(format!("cannot write {}: {error}", path.display()))
}
