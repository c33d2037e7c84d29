//! Where a bundle's files are, and reading them.

use std::{
    collections::HashSet,
    fmt,
    fs::{self, File},
    io::{self, Read},
    path::{Path, PathBuf},
    sync::Arc,
};

use factmesh_protocol::{
    cocivium::{Claim, ClaimId, MAX_CLAIM_BYTES},
    foreign::{Failure, FailureCode},
};
use reqwest::StatusCode;
use tokio::runtime::Handle;

use crate::{
    Error, Result,
    services::fetch::{Fetcher, Version},
};

pub(crate) const KEYS: &str = "keys/keys.json";
pub(crate) const LOG: &str = "claims.jsonl";
pub(crate) const HEAD: &str = "claims.merkle";

const MAX_KEYS_BYTES: usize = 256 << 10;
/// Over a million entries.
const MAX_LOG_BYTES: usize = 256 << 20;
const MAX_HEAD_BYTES: usize = 16 << 20;
const MAX_SIG_BYTES: usize = 1024;

#[derive(Clone)]
pub(crate) enum BundleLocation {
    /// `name` stands for it in reports, since a stranger is not told the node's paths.
    Folder { path: PathBuf, name: String },
    /// Reading blocks on `runtime`, so is not for its own threads.
    Site { base: String, fetcher: Arc<Fetcher>, runtime: Handle },
    /// There is no bundle, and this is what to do about it.
    Nowhere(&'static str),
}

/// What a path or URL names within a bundle.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum BundlePart {
    Claim(ClaimId),
    Whole,
}

impl BundlePart {
    /// The bundle's own address and the part, if `address` follows the draft's layout.
    pub fn of(address: &str) -> Option<(&str, Self)> {
        let address = address.trim_end_matches("/index.html").trim_end_matches('/');
        let base_of = |name: &str| address.strip_suffix(name)?.strip_suffix('/');
        if let Some(base) = [KEYS, LOG, HEAD].into_iter().find_map(base_of) {
            return Some((base, Self::Whole));
        }
        let (folder, name) = address.rsplit_once('/')?;
        let (base, id) = match folder.rsplit_once('/')? {
            (base, "claims") => (base, name.strip_suffix(".json")?),
            (base, "verify") => (base, name),
            _ => return None,
        };
        Some((base, Self::Claim(id.parse().ok()?)))
    }
}

impl BundleLocation {
    pub fn folder(path: &Path) -> Self {
        Self::Folder { path: path.to_owned(), name: path.display().to_string() }
    }

    /// Whether `path` holds a bundle, or enough of one to be meant as such.
    pub fn is_bundle(path: &Path) -> bool {
        path.join(KEYS).is_file() || path.join(LOG).is_file()
    }

    /// The file at `name` within the bundle, if there is one.
    pub fn read(&self, name: &str) -> Result<Option<Vec<u8>>> {
        let limit = match name {
            KEYS => MAX_KEYS_BYTES,
            LOG => MAX_LOG_BYTES,
            HEAD => MAX_HEAD_BYTES,
            _ if name.ends_with(".sig") => MAX_SIG_BYTES,
            _ => MAX_CLAIM_BYTES,
        };
        match self {
            Self::Nowhere(_) => Ok(None),
            Self::Folder { path, .. } => read_file(&path.join(name), limit)
                .map_err(|error| unreadable(format!("cannot read {self}/{name}: {error}"))),
            Self::Site { base, fetcher, runtime } => {
                let absent = [Some(StatusCode::NOT_FOUND), Some(StatusCode::GONE)];
                let url = format!("{base}/{name}");
                match runtime.block_on(fetcher.download(&url, limit, &Version::default())) {
                    Err(error) if absent.contains(&error.status) => Ok(None),
                    fetched => Ok(fetched.map_err(unreadable)?.map(|file| file.body)),
                }
            }
        }
    }

    /// The claim of this id, with its detached signature if it needs one.
    pub fn claim(&self, id: &ClaimId) -> Result<Result<Claim, Failure>> {
        let Some(file) = self.read(&id.path())? else {
            return Ok(Err(FailureCode::NoClaim.because(self.lacks(&id.path()))));
        };
        Ok(match Claim::read(&file) {
            Ok(claim) if claim.id() != id => Err(FailureCode::NoClaim.because(format!(
                "{} holds another claim, {}",
                id.path(),
                claim.id()
            ))),
            Ok(claim) => Ok(self.with_signature(claim)?),
            Err(failure) => Err(failure),
        })
    }

    /// Gives a v0.1 claim the `.sig` that the bundle has for it.
    pub fn with_signature(&self, mut claim: Claim) -> Result<Claim> {
        for ending in ["json.sig", "sig"] {
            if claim.is_detached()
                && let Some(sig) = self.read(&format!("claims/{}.{ending}", claim.id()))?
            {
                claim.attach(&sig);
                break;
            }
        }
        Ok(claim)
    }

    /// The ids of a folder's claim files. A site cannot be listed.
    pub fn listing(&self) -> Result<Option<HashSet<ClaimId>>> {
        let Self::Folder { path, .. } = self else { return Ok(None) };
        let list = || {
            let mut ids = HashSet::new();
            for entry in fs::read_dir(path.join("claims"))? {
                let name = entry?.file_name();
                let stem = name.to_str().and_then(|name| name.strip_suffix(".json"));
                ids.extend(stem.and_then(|stem| stem.parse::<ClaimId>().ok()));
            }
            io::Result::Ok(ids)
        };
        match list() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Some(HashSet::new())),
            Err(error) => Err(unreadable(format!("cannot list {self}/claims: {error}"))),
            Ok(ids) => Ok(Some(ids)),
        }
    }

    /// Says that there is no file `name`.
    pub fn lacks(&self, name: &str) -> String {
        match self {
            Self::Nowhere(advice) => format!("there is no bundle here to give {name}; {advice}"),
            _ => format!("{self} has no {name}"),
        }
    }
}

impl fmt::Display for BundleLocation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Folder { name, .. } => f.write_str(name.trim_end_matches('/')),
            Self::Site { base, .. } => f.write_str(base),
            Self::Nowhere(_) => f.write_str("no bundle"),
        }
    }
}

fn read_file(path: &Path, limit: usize) -> io::Result<Option<Vec<u8>>> {
    let size = match fs::metadata(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        Err(error) => return Err(error),
        // Opening a pipe that someone left in a bundle would wait for ever.
        Ok(found) if !found.is_file() => return Err(io::Error::other("it is not a plain file")),
        Ok(found) => found.len(),
    };
    if size > limit as u64 {
        return Err(io::Error::other(format!("it is over {limit} bytes")));
    }
    let mut bytes = Vec::with_capacity(size as usize + 1);
    File::open(path)?.take(limit as u64).read_to_end(&mut bytes)?;
    Ok(Some(bytes))
}

fn unreadable(cause: impl fmt::Display) -> Error {
    Error::new(502, "UNREADABLE", cause)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_address_of_a_claim_leads_to_its_bundle() {
        for end in ["claims/cc-1.json", "verify/cc-1", "verify/cc-1/", "verify/cc-1/index.html"] {
            let claim = BundlePart::Claim("cc-1".parse().unwrap());
            let address = format!("https://a.example/b/{end}");
            assert_eq!(BundlePart::of(&address), Some(("https://a.example/b", claim)));
        }
        assert_eq!(BundlePart::of("/b/keys/keys.json"), Some(("/b", BundlePart::Whole)));
        for other in ["/b/claims/cc-1", "/b/verify/cc-..", "/b/old-claims.jsonl", "/b/cc-1.json"] {
            assert_eq!(BundlePart::of(other), None, "{other}");
        }
    }
}
