//! Backups of the signing keys and the peer key, in the age format, which `age` can also open.

use std::{
    fs::File,
    io::{IsTerminal, Read, Write},
    path::{Path, PathBuf},
};

use age::{scrypt, secrecy::SecretString};
use anyhow::{Context, Result, anyhow, ensure};
use clap::Args;
use factmesh_protocol::Did;
use serde::{Deserialize, Serialize};

use crate::{
    cli::output::note,
    core::{data_dir::DataDir, keyring::Keyring},
    text_file,
};

const VARIABLE: &str = "FACTMESH_PASSPHRASE";
const MAX_FILE_BYTES: u64 = 1 << 20;
/// scrypt's cost as a power of two: 256 MiB and about a second. It is fixed so that a backup from a
/// fast machine opens on a slow one.
const WORK_FACTOR: u8 = 18;
/// Other tools choose more. Past this, a file would take gigabytes to open.
const MAX_WORK_FACTOR: u8 = 21;

#[derive(Args)]
pub(in crate::cli) struct Passphrase {
    /// Read the passphrase from this file's first line, and not from FACTMESH_PASSPHRASE or the
    /// terminal
    #[arg(long, value_name = "FILE")]
    passphrase_file: Option<PathBuf>,
}

/// The keyring's members are at the top, where an earlier release reads and writes them.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Backup {
    #[serde(flatten)]
    keyring: Keyring,
    /// The key behind the node's peer id, in hex.
    peer_key: Option<String>,
}

impl Passphrase {
    fn read(&self, confirm: bool) -> Result<SecretString> {
        let passphrase = match (&self.passphrase_file, std::env::var(VARIABLE)) {
            (Some(path), _) => {
                let text = text_file::read(path, MAX_FILE_BYTES)
                    .with_context(|| path.display().to_string())?;
                text.lines().next().unwrap_or_default().to_owned()
            }
            (None, Ok(passphrase)) => passphrase,
            (None, Err(_)) => {
                ensure!(
                    std::io::stdin().is_terminal(),
                    "give the passphrase with --passphrase-file or {VARIABLE}"
                );
                let typed = rpassword::prompt_password("Passphrase: ")?;
                ensure!(
                    !confirm || typed == rpassword::prompt_password("Again: ")?,
                    "the two passphrases differ"
                );
                typed
            }
        };
        ensure!(!passphrase.is_empty(), "the passphrase is empty");
        Ok(passphrase.into())
    }
}

pub(super) fn write(dir: &DataDir, path: &Path, passphrase: &Passphrase) -> Result<Did> {
    ensure!(dir.has_keys(), "this data folder has no keys yet, so there is nothing to back up");
    let backup = Backup { keyring: dir.keyring()?, peer_key: Some(hex::encode(dir.peer_seed()?)) };
    let mut recipient = scrypt::Recipient::new(passphrase.read(true)?);
    recipient.set_work_factor(WORK_FACTOR);
    let sealed = age::encrypt(&recipient, &serde_json::to_vec(&backup)?)?;
    // An earlier backup may be the only copy of other keys, so none is ever overwritten.
    let written = File::create_new(path)
        .and_then(|mut file| file.write_all(&sealed).and_then(|()| file.sync_all()));
    written.with_context(|| format!("cannot write {}", path.display()))?;
    Ok(backup.keyring.did().clone())
}

/// With `new_address`, the node keeps or makes a peer id of its own, as a second machine must.
pub(super) fn restore(
    dir: &DataDir,
    path: &Path,
    passphrase: &Passphrase,
    new_address: bool,
) -> Result<Did> {
    let mut sealed = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut sealed))
        .with_context(|| path.display().to_string())?;
    let mut identity = scrypt::Identity::new(passphrase.read(false)?);
    identity.set_max_work_factor(MAX_WORK_FACTOR);
    let opened = age::decrypt(&identity, &sealed).map_err(|error| match error {
        age::DecryptError::DecryptionFailed | age::DecryptError::NoMatchingKeys => {
            anyhow!("the passphrase is wrong")
        }
        other => anyhow!("{} is not a key backup, or is damaged: {other}", path.display()),
    })?;
    let Backup { keyring, peer_key } = serde_json::from_slice(&opened)
        .map_err(|_| anyhow!("{} does not hold factmesh keys", path.display()))?;
    ensure!(
        !dir.has_keys() || dir.keyring()? == keyring,
        "this data folder already has other keys, which would be lost; restore into a new --data-dir"
    );
    dir.save_keyring(&keyring)?;
    match peer_key.map(<[u8; 32] as hex::FromHex>::from_hex) {
        _ if new_address => {}
        Some(Ok(seed)) => {
            dir.save_peer_seed(&seed)?;
            note(
                "note: from its next start the node has its old peer id, so keep the old machine stopped",
            );
        }
        _ => note("note: this backup has no peer key, so the node will have a new peer id"),
    }
    Ok(keyring.did().clone())
}
