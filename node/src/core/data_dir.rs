//! The files of a data folder other than the store: secrets, documents to publish, and where a
//! running node listens.

use std::{
    fs, io,
    net::{Ipv4Addr, Ipv6Addr, SocketAddr},
    path::{Path, PathBuf},
};

use factmesh_protocol::{Did, Signer};
use serde::{Serialize, de::DeserializeOwned};

use super::atomic_file::{AtomicFile, sync_parent};
use crate::{Error, Result, core::keyring::Keyring};

const IDENTITY: &str = "identity.key";
/// Holds the DID of a key that was made here and that no store has yet signed with.
const UNUSED: &str = "identity.unused";
const KEYRING: &str = "keyring.json";
const DID_DOCUMENT: &str = "did.json";
const PEER_KEY: &str = "peer.key";
const TOKEN: &str = "token";
const ENDPOINT: &str = "endpoint";

#[derive(Debug, Clone)]
pub(crate) struct DataDir(PathBuf);

impl DataDir {
    /// Makes the folder, for its owner alone, if there is none.
    pub fn create(path: &Path) -> Result<Self> {
        let mut builder = fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        builder
            .recursive(true)
            .create(path)
            .map_err(|error| failed("make the data folder", path, &error))?;
        Ok(Self(path.to_owned()))
    }

    pub fn store(&self) -> PathBuf {
        self.0.join("store")
    }

    /// A file with no name, which is gone once closed. The system's folder for these may be memory.
    pub fn temporary_file(&self) -> io::Result<fs::File> {
        tempfile::tempfile_in(&self.0)
    }

    pub fn bundle(&self) -> PathBuf {
        self.0.join("bundle")
    }

    /// The audit log, and the file that it was before it last filled up.
    pub fn audit_logs(&self) -> [PathBuf; 2] {
        ["audit.jsonl", "audit.old.jsonl"].map(|name| self.0.join(name))
    }

    /// Where purged records are kept for a while, so that a purge can be undone.
    pub fn purged(&self) -> PathBuf {
        self.0.join("purged")
    }

    pub fn models(&self) -> PathBuf {
        self.0.join("models")
    }

    pub fn identity_file(&self) -> PathBuf {
        self.0.join(IDENTITY)
    }

    pub fn did_document_file(&self) -> PathBuf {
        self.0.join(DID_DOCUMENT)
    }

    pub fn has_keys(&self) -> bool {
        self.identity_file().exists() || self.0.join(KEYRING).exists()
    }

    /// The keys that sign this node's records. Until they first change there is only the one.
    pub fn keyring(&self) -> Result<Keyring> {
        self.read_json(KEYRING)?.map_or_else(|| self.secret(IDENTITY).map(Keyring::of_one), Ok)
    }

    /// Whether `did` is known to have signed nothing, anywhere.
    pub fn is_unused(&self, did: &Did) -> bool {
        fs::read_to_string(self.0.join(UNUSED)).is_ok_and(|text| text.trim() == did.as_str())
    }

    pub fn mark_used(&self) -> Result<()> {
        let path = self.0.join(UNUSED);
        let removed = match fs::remove_file(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
            removed => removed.and_then(|()| sync_parent(&path)),
        };
        removed.map_err(|error| failed("remove", &path, &error))
    }

    pub fn save_keyring(&self, keyring: &Keyring) -> Result<()> {
        self.write_json(KEYRING, keyring, false)?;
        let Some(document) = keyring.document(keyring.did()) else { return Ok(()) };
        self.write_json(DID_DOCUMENT, &document, true).map(drop)
    }

    pub fn read_json<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        let path = self.0.join(name);
        let json = match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            read => read.map_err(|error| failed("read", &path, &error))?,
        };
        warn_if_exposed(&path);
        // The parser's own error might quote a secret.
        let damaged = |error: serde_json::Error| {
            Error::setup(format!(
                "{} is damaged at line {}; restore it from a backup",
                path.display(),
                error.line()
            ))
        };
        serde_json::from_slice(&json).map(Some).map_err(damaged)
    }

    /// Replaces the file whole. A `public` one is meant for a web server, so anyone may read it.
    pub fn write_json(&self, name: &str, value: &impl Serialize, public: bool) -> Result<PathBuf> {
        let path = self.0.join(name);
        let write = || {
            let file = if public { AtomicFile::public(&path) } else { AtomicFile::private(&path) };
            file?.with(&(serde_json::to_string_pretty(value)? + "\n"))?.commit()?;
            sync_parent(&path)
        };
        write().map_err(|error| failed("write", &path, &error))?;
        Ok(path)
    }

    /// The key of the node's connections. It is not the signing key, so a peer id names no author.
    pub fn peer_seed(&self) -> Result<[u8; 32]> {
        self.secret(PEER_KEY)
    }

    pub fn save_peer_seed(&self, seed: &[u8; 32]) -> Result<()> {
        let path = self.0.join(PEER_KEY);
        let write = || {
            AtomicFile::private(&path)?.with(&(hex::encode(seed) + "\n"))?.commit()?;
            sync_parent(&path)
        };
        write().map_err(|error| failed("write", &path, &error))
    }

    /// The bearer token for routes that sign or change settings.
    pub fn token(&self) -> Result<String> {
        self.secret(TOKEN).map(hex::encode)
    }

    /// The URL at which the node that holds the store answers, if it has said.
    pub fn endpoint(&self) -> Option<String> {
        fs::read_to_string(self.0.join(ENDPOINT)).ok().map(|url| url.trim().to_owned())
    }

    /// Only the holder of the store's lock may call this.
    pub fn set_endpoint(&self, listening: Option<SocketAddr>) -> Result<()> {
        let path = self.0.join(ENDPOINT);
        let written = match listening {
            Some(address) => AtomicFile::private(&path)
                .and_then(|file| file.with(&format!("http://{}\n", reachable(address)))?.commit()),
            None if path.exists() => fs::remove_file(&path),
            None => Ok(()),
        };
        written.map_err(|error| failed("write", &path, &error))
    }

    /// Reads 32 bytes in hex, making them first if the file does not exist.
    fn secret(&self, name: &str) -> Result<[u8; 32]> {
        let path = self.0.join(name);
        if !path.exists() {
            self.make_secret(&path).map_err(|error| failed("write", &path, &error))?;
        }
        let text = fs::read(&path).map_err(|error| failed("read", &path, &error))?;
        warn_if_exposed(&path);
        let mut secret = [0; 32];
        // The decoder's own error would quote part of the secret.
        hex::decode_to_slice(text.trim_ascii(), &mut secret).map_err(|_| {
            Error::setup(format!(
                "{} does not hold 64 hex digits; restore it from a backup",
                path.display()
            ))
        })?;
        Ok(secret)
    }

    fn make_secret(&self, path: &Path) -> io::Result<()> {
        let secret = random_secret().map_err(io::Error::other)?;
        let file = AtomicFile::private(path)?.with(&(hex::encode(secret) + "\n"))?;
        // If another command got there first, both use its secret.
        if file.commit_if_absent()? && path.ends_with(IDENTITY) {
            fs::write(self.0.join(UNUSED), Signer::from_seed(&secret).did().as_str())?;
        }
        sync_parent(path)
    }
}

pub(crate) fn random_secret() -> Result<[u8; 32]> {
    let mut secret = [0; 32];
    getrandom::fill(&mut secret).map_err(Error::setup)?;
    Ok(secret)
}

/// A short name for something that people will type.
pub(crate) fn random_id() -> Result<String> {
    Ok(hex::encode(&random_secret()?[..5]))
}

fn reachable(mut address: SocketAddr) -> SocketAddr {
    match &mut address {
        SocketAddr::V4(it) if it.ip().is_unspecified() => it.set_ip(Ipv4Addr::LOCALHOST),
        SocketAddr::V6(it) if it.ip().is_unspecified() => it.set_ip(Ipv6Addr::LOCALHOST),
        _ => {}
    }
    address
}

fn warn_if_exposed(path: &Path) {
    #[cfg(unix)]
    if fs::metadata(path).is_ok_and(|file| std::os::unix::fs::MetadataExt::mode(&file) & 0o077 != 0)
    {
        tracing::warn!("other users can read {0}; run: chmod 600 {0}", path.display());
    }
}

fn failed(action: &str, path: &Path, error: &io::Error) -> Error {
    Error::setup(format!("cannot {action} {}: {error}", path.display()))
}
