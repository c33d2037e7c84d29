//! A bundle's folder, locked for writing.
//!
//! A claim's file is written first, then its line of the log, and the signed head last. Whatever
//! the head does not cover is gone over again at the next opening, so a crash loses nothing.

use std::{
    collections::{BTreeMap, HashSet},
    fs::{self, File},
    io::{Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow, bail, ensure};
use factmesh_protocol::{
    cocivium::{Claim, ClaimId, Head, Issuer, KeySet, Ledger},
    foreign::FailureCode,
};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::files;
use crate::{
    services::verify::{BundleLocation, KEYS, LOG, Log},
    text_file,
    view::LoggedClaim,
};

const SETTINGS: &str = "bundle.json";
const MAX_SETTINGS_BYTES: u64 = 64 << 10;
/// Claims that are in memory together.
const AT_ONCE: usize = 1024;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    pub issuer: Issuer,
    pub pages: bool,
}

pub(super) struct Folder {
    pub path: PathBuf,
    pub location: BundleLocation,
    pub settings: Settings,
    pub keys: KeySet,
    pub ledger: Ledger,
    /// The ids in the log.
    pub logged: HashSet<ClaimId>,
    /// Its index is kept up to date; its root and count are as last signed.
    pub head: Head,
    pub listed: Vec<LoggedClaim>,
    pub warnings: Vec<String>,
    /// It also holds the lock.
    log: File,
}

impl Settings {
    pub fn read(dir: &Path) -> Result<Self> {
        let path = dir.join(SETTINGS);
        ensure!(path.exists(), "{} is missing; run `factmesh bundle init` first", path.display());
        let read = || {
            let settings: Self =
                serde_json::from_str(&text_file::read(&path, MAX_SETTINGS_BYTES)?)?;
            settings.issuer.check()?;
            anyhow::Ok(settings)
        };
        read().with_context(|| path.display().to_string())
    }
}

impl Folder {
    pub fn create(path: &Path, settings: Settings) -> Result<Self> {
        fs::create_dir_all(path.join("claims"))
            .with_context(|| format!("cannot make {}", path.display()))?;
        let folder = Self::load(path, settings)?;
        files::write_json(&path.join(SETTINGS), &json!(folder.settings))?;
        Ok(folder)
    }

    pub fn open(path: &Path) -> Result<Self> {
        Self::load(path, Settings::read(path)?)
    }

    /// Logs genuine claims whose files are in place.
    pub fn append(&mut self, claims: &[Claim]) -> Result<()> {
        let hashes = claims.par_iter().map(|claim| Ok(claim.verify(&self.keys)?.sha256));
        let hashes = hashes.collect::<Result<Vec<_>>>()?;
        let mut lines = String::new();
        let before = self.ledger.entries.len();
        for (claim, sha256) in claims.iter().zip(hashes) {
            lines +=
                &self.ledger.push(claim.id(), sha256, claim.text("/issued_at").unwrap_or_default());
        }
        let written = files::sync_folder(&self.path.join("claims"))
            .and_then(|()| self.write_lines(&lines).with_context(|| format!("cannot write {LOG}")));
        written.inspect_err(|_| self.ledger.entries.truncate(before))?;
        for (entry, claim) in self.ledger.entries[before..].iter().zip(claims.iter()) {
            let qr = self.settings.issuer.qr_of(claim, entry.sha256);
            self.logged.insert(entry.id.clone());
            self.listed.push(LoggedClaim {
                claim_id: entry.id.to_string(),
                sha256: hex::encode(entry.sha256),
                qr: qr.to_string(),
                url: qr.url,
            });
        }
        self.apply_claims(claims)
    }

    /// The ids of claim files that the log does not list, in order.
    pub fn strays(&self) -> Result<Vec<ClaimId>> {
        let files = self.location.listing()?.into_iter().flatten();
        let mut strays: Vec<_> = files.filter(|id| !self.logged.contains(id)).collect();
        strays.sort();
        Ok(strays)
    }

    /// Logs the files that a crash left, or that another tool signed.
    pub fn adopt_strays(&mut self) -> Result<()> {
        for ids in self.strays()?.chunks(AT_ONCE) {
            let mut genuine = Vec::new();
            for id in ids {
                let claim = self.location.claim(id)?;
                match claim.and_then(|claim| claim.verify(&self.keys).map(|_| claim)) {
                    Ok(claim) => genuine.push(claim),
                    Err(failure) => {
                        self.warnings.push(format!("{} is not logged: {failure}", id.path()));
                    }
                }
            }
            self.append(&genuine)?;
        }
        Ok(())
    }

    fn load(path: &Path, settings: Settings) -> Result<Self> {
        let log = File::options().create(true).read(true).append(true).open(path.join(LOG));
        let log = log.with_context(|| format!("cannot write {}", path.join(LOG).display()))?;
        if log.try_lock().is_err() {
            tracing::warn!("waiting for another command to finish with the bundle");
            log.lock().with_context(|| format!("cannot lock {LOG}"))?;
        }
        let location = BundleLocation::folder(path);
        let keys = read_keys(&location)?;
        let Log { ledger, head } = Log::read(&location, &keys)?
            .map_err(|failure| refusal(&location, &failure.detail))?
            .with_context(|| location.lacks(LOG))?;
        // Even a revoked key's index stands, since dropping a key must not undo a correction.
        let head = match head.filter(|signed| signed.signer.is_some()) {
            Some(signed) => signed.head,
            None => Head { root: ledger.root(0)?, leaf_count: 0, superseded: BTreeMap::new() },
        };
        let logged = ledger.entries.iter().map(|entry| entry.id.clone()).collect();
        let mut folder = Self {
            path: path.to_owned(),
            location,
            settings,
            keys,
            ledger,
            logged,
            head,
            listed: Vec::new(),
            warnings: Vec::new(),
            log,
        };
        folder.catch_up()?;
        Ok(folder)
    }

    /// Checks and carries out the entries that no signed head covers, since the next one will.
    fn catch_up(&mut self) -> Result<()> {
        self.ledger
            .root(self.ledger.entries.len())
            .map_err(|why| refusal(&self.location, &why.detail))?;
        let uncovered = self.ledger.entries[self.head.leaf_count..].to_vec();
        let mut absent = Vec::new();
        let mut erased = HashSet::new();
        for entries in uncovered.chunks(AT_ONCE) {
            let read = entries.par_iter().map(|entry| {
                let claim = self.location.claim(&entry.id)?;
                Ok(claim.and_then(|claim| entry.check(&claim, &self.keys).map(|()| claim)))
            });
            let mut genuine = Vec::new();
            for (entry, claim) in entries.iter().zip(read.collect::<Result<Vec<_>>>()?) {
                match claim {
                    Ok(claim) => genuine.push(claim),
                    Err(failure) if failure.code == FailureCode::NoClaim => absent.push(&entry.id),
                    // It was good until its key was revoked, and a head lends it nothing.
                    Err(failure) if failure.code == FailureCode::KeyUnknown => {}
                    Err(failure) => {
                        bail!(refusal(&self.location, &format!("{}: {failure}", entry.id)))
                    }
                }
            }
            erased.extend(genuine.iter().flat_map(Claim::erases));
            self.apply_claims(&genuine)?;
        }
        match absent.into_iter().find(|id| !erased.contains(*id)) {
            Some(id) => {
                Err(refusal(&self.location, &format!("the log lists {id}, which has no file")))
            }
            None => Ok(()),
        }
    }

    /// Does what logged claims say: to the index, to erased files and to the pages.
    fn apply_claims(&mut self, claims: &[Claim]) -> Result<()> {
        let mut changed = HashSet::new();
        for claim in claims {
            for prior in claim.supersedes().into_iter().filter(|id| self.logged.contains(id)) {
                self.head.superseded.insert(prior.clone(), claim.id().clone());
                changed.insert(prior);
            }
            for erased in claim.erases().iter().filter(|id| self.logged.contains(*id)) {
                for ending in ["json", "json.sig", "sig"] {
                    files::remove(&self.path.join(format!("claims/{erased}.{ending}")))?;
                }
                files::sync_folder(&self.path.join("claims"))?;
            }
            changed.insert(claim.id().clone());
        }
        changed.par_iter().try_for_each(|id| self.write_page(id))
    }

    /// Appends after the last whole line.
    fn write_lines(&mut self, lines: &str) -> std::io::Result<()> {
        let end = self.log.metadata()?.len().saturating_sub(self.ledger.torn_bytes as u64);
        self.log.set_len(end)?;
        self.ledger.torn_bytes = 0;
        let mut last = [b'\n'];
        if end > 0 {
            self.log.seek(SeekFrom::Start(end - 1))?;
            self.log.read_exact(&mut last)?;
        }
        let separator = if last == [b'\n'] { "" } else { "\n" };
        self.log.write_all(format!("{separator}{lines}").as_bytes())?;
        self.log.sync_all()
    }
}

/// None at all, if the bundle is new.
pub(crate) fn read_keys(location: &BundleLocation) -> Result<KeySet> {
    let keys = location.read(KEYS)?.map(|file| KeySet::parse(&file)).transpose();
    Ok(keys.with_context(|| format!("{location}/{KEYS}"))?.unwrap_or_default())
}

fn refusal(location: &BundleLocation, cause: &str) -> anyhow::Error {
    anyhow!("{location} is damaged, so nothing more is signed; restore it from a copy: {cause}")
}
