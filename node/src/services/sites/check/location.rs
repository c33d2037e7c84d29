//! Where a site's files are read from: the web, or the folder that is to be served.

use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use factmesh_protocol::{
    Did,
    formats::{Unusable, origin_of},
    identity::DidDocument,
    site::decode,
};
use percent_encoding::percent_decode_str;
use url::Url;

use crate::services::{fetch::Version, identity::Resolver};

pub(crate) enum SiteLocation {
    Web(Resolver),
    Folder(PathBuf),
}

/// Why a file was not read.
pub(super) enum Unread {
    /// It is on another site, and a folder's check makes no request.
    Elsewhere,
    Absent(String),
    Failed(String),
}

impl SiteLocation {
    /// The text at `url`, for the site whose files are under `root`.
    pub(super) async fn text(&self, root: &Url, url: &Url, limit: usize) -> Result<String, Unread> {
        let body = match self {
            Self::Web(resolver) => {
                match resolver.fetcher.download(url.as_str(), limit, &Version::default()).await {
                    Ok(found) => found.map(|found| found.body).unwrap_or_default(),
                    Err(error) if error.is_absence() => {
                        return Err(Unread::Absent(error.to_string()));
                    }
                    Err(error) => return Err(Unread::Failed(error.to_string())),
                }
            }
            Self::Folder(_) if origin_of(url.as_str()) != origin_of(root.as_str()) => {
                return Err(Unread::Elsewhere);
            }
            Self::Folder(dir) => read_file(
                dir,
                url.path().strip_prefix(root.path()).ok_or(Unread::Elsewhere)?,
                limit,
            )?,
        };
        decode(&body).map_err(|cause| Unread::Failed(format!("{url}: {cause}")))
    }

    /// The keys of `did`, as a follower would find them.
    pub(super) async fn keys(&self, root: &Url, did: &Did) -> Result<DidDocument, Unread> {
        let failed = |cause: String| Unread::Failed(format!("the keys of {did}: {cause}"));
        match (DidDocument::implied(did), did.web_url(), self) {
            (Some(implied), ..) => Ok(implied),
            // Not through the node, which would answer for its own DID from its keyring.
            (_, Some(url), _) => {
                let text = self.text(root, &url, 64 << 10).await?;
                let json =
                    serde_json::from_str(&text).map_err(|error| failed(error.to_string()))?;
                DidDocument::read(did, &json).map_err(|error| failed(error.0))
            }
            (.., Self::Web(resolver)) => resolver
                .document(did, resolver.refresh_interval)
                .await
                .map_err(|error| failed(error.to_string())),
            (.., Self::Folder(_)) => Err(Unread::Elsewhere),
        }
    }
}

impl From<Unusable> for Unread {
    fn from(cause: Unusable) -> Self {
        Self::Failed(cause.0)
    }
}

/// Looks where static web servers do.
fn read_file(dir: &Path, path: &str, limit: usize) -> Result<Vec<u8>, Unread> {
    let path = percent_decode_str(path).decode_utf8_lossy();
    let parts = path.split(['/', '\\']).filter(|part| !matches!(*part, "" | ".." | "."));
    let named = parts.fold(dir.to_owned(), |path, part| path.join(part));
    let candidates = [named.clone(), named.join("index.html"), named.with_added_extension("html")];
    let found = candidates.into_iter().find(|path| path.starts_with(dir) && path.is_file());
    let found = found.ok_or_else(|| Unread::Absent(format!("there is no {}", named.display())))?;
    let mut body = Vec::new();
    match File::open(&found).and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut body)) {
        Ok(bytes) if bytes > limit => {
            Err(Unread::Failed(format!("{} is over {limit} bytes", found.display())))
        }
        Ok(_) => Ok(body),
        Err(error) => Err(Unread::Failed(format!("cannot read {}: {error}", found.display()))),
    }
}
