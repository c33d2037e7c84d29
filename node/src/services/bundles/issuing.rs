//! Having the node sign for a bundle: its claims, the news of a new key, and the head.

use std::{collections::HashSet, path::Path};

use anyhow::{Context, Result, bail};
use factmesh_protocol::{
    Timestamp,
    cocivium::{Claim, ClaimId, Head, Key, KeySet, KeyStatus, SignedHead, Statement},
};
use rayon::prelude::*;
use serde_json::Value;

use super::{
    Keyholder, files,
    folder::Folder,
    signing::{MAX_CLAIMS_PER_REQUEST, Numbered, SignRequest},
};
use crate::{
    Clock,
    core::keyring::KeyView,
    services::verify::{HEAD, KEYS},
    view::BundleSummary,
};

const DNS: &str = "keys/dns.txt";
const KEY_CHANGED: &str = "the node's key changed while it was signing; run the command again";

/// A folder whose keys are in step with the node's.
pub(super) struct Session<'a> {
    pub folder: Folder,
    node: &'a dyn Keyholder,
    /// The bundle's name for the node's present key.
    key_id: String,
    now: Timestamp,
    /// Files that the log does not list. Their ids are not free.
    strays: HashSet<ClaimId>,
    last_number: u32,
    dns: Vec<String>,
}

impl<'a> Session<'a> {
    /// For a node that the bundle may not know yet.
    pub fn join(folder: Folder, node: &'a dyn Keyholder) -> Result<Self> {
        let keyring = node.keyring()?;
        Self::with_keys(folder, node, &keyring)
    }

    fn resume(folder: Folder, node: &'a dyn Keyholder) -> Result<Self> {
        let keyring = node.keyring()?;
        if !folder.keys.iter().any(|key| keyring.iter().any(|own| own.key == key.public)) {
            bail!(
                "{}/{KEYS} lists no key of this node; use the node that made the bundle, or add \
                 this one with `factmesh bundle init`",
                folder.location
            );
        }
        Self::with_keys(folder, node, &keyring)
    }

    pub fn issue(&mut self, statements: Vec<Statement>) -> Result<()> {
        for batch in statements.chunks(MAX_CLAIMS_PER_REQUEST) {
            let number = |statement: &Statement| Numbered {
                id: self.next_id(),
                statement: statement.clone(),
            };
            let statements = batch.iter().map(number).collect();
            let issuer = self.folder.settings.issuer.clone();
            let key_id = self.key_id.clone();
            let signed = self.sign(SignRequest::Claims { issuer, key_id, statements })?;
            self.publish(&signed)?;
        }
        Ok(())
    }

    /// Does `work` on the bundle in `dir`. After a failure it still signs a head over what was
    /// logged, so that the bundle verifies.
    pub fn run(
        dir: &Path,
        node: &'a dyn Keyholder,
        work: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<BundleSummary> {
        let mut session = Self::resume(Folder::open(dir)?, node)?;
        let Err(error) = work(&mut session) else { return session.finish() };
        let logged = session.folder.listed.len();
        // Opened afresh, since the failure may have come between two files.
        drop(session);
        if logged == 0 {
            return Err(error);
        }
        Self::resume(Folder::open(dir)?, node)?.finish()?;
        Err(error.context(format!("it failed with {logged} more in the log")))
    }

    /// Signs the head, unless the one that is there says the same under the same key.
    pub fn finish(mut self) -> Result<BundleSummary> {
        let folder = &self.folder;
        let leaf_count = self.folder.ledger.entries.len();
        let head =
            Head { root: folder.ledger.root(leaf_count)?, leaf_count, ..folder.head.clone() };
        let is_current = |file: &[u8]| {
            SignedHead::parse(file, &folder.keys).is_ok_and(|signed| {
                signed.head == head && signed.vouched_by().is_some_and(|key| key.id == self.key_id)
            })
        };
        if !folder.location.read(HEAD)?.is_some_and(|file| is_current(&file)) {
            let request = SignRequest::Head { head: head.clone(), key_id: self.key_id.clone() };
            let signed = self.sign(request)?.pop();
            let signed = signed.filter(|signed| is_current(signed.to_string().as_bytes()));
            files::write_json(&folder.path.join(HEAD), &signed.context(KEY_CHANGED)?)?;
            files::sync_folder(&folder.path)?;
        }
        if let strays @ 1.. = self.strays.difference(&self.folder.logged).count() {
            let files = if strays == 1 { "file" } else { "files" };
            self.folder.warnings.push(format!(
                "the log lacks {strays} {files} in claims/; `bundle update` adds any that verify"
            ));
        }
        Ok(BundleSummary {
            warnings: self.folder.warnings,
            claims: self.folder.listed,
            root: hex::encode(head.root),
            leaf_count,
            dns: self.dns,
        })
    }

    fn with_keys(folder: Folder, node: &'a dyn Keyholder, keyring: &[KeyView]) -> Result<Self> {
        let mut session = Self {
            strays: folder.strays()?.into_iter().collect(),
            folder,
            node,
            key_id: String::new(),
            now: Clock::system().now(),
            last_number: 0,
            dns: Vec::new(),
        };
        let before = session.folder.keys.clone();
        let present = keyring.last().context("the node has no key")?.key;
        let keys = &mut session.folder.keys;
        carry_over_ends(keys, keyring);
        let listed = keys.iter().find(|key| key.public == present).cloned();
        match listed {
            Some(key) if key.status == KeyStatus::Active => session.key_id = key.id,
            Some(key) => bail!("{KEYS} says that {}, this node's key, is no longer in use", key.id),
            None => {
                session.key_id = keys.free_id();
                keys.add(Key::active(&session.key_id, present))?;
                let listing = |own: &KeyView| before.iter().find(|key| key.public == own.key);
                if let Some(former) = keyring.iter().rev().find_map(listing) {
                    session.announce(former)?;
                }
            }
        }
        if session.folder.keys != before {
            session.write_keys()?;
            // What a revoked key signed is no longer shown as the issuer's.
            if session.folder.keys.iter().any(|key| key.status == KeyStatus::Revoked) {
                session.folder.rewrite_pages()?;
            }
        }
        Ok(session)
    }

    fn announce(&mut self, former: &Key) -> Result<()> {
        let request = SignRequest::Announce {
            issuer: self.folder.settings.issuer.clone(),
            id: self.next_id(),
            old_key: former.public,
            old_id: former.id.clone(),
            new_id: self.key_id.clone(),
        };
        let signed = self.sign(request).context("cannot announce the node's new key")?;
        self.publish(&signed)
    }

    fn write_keys(&mut self) -> Result<()> {
        let Folder { path, keys, .. } = &self.folder;
        self.dns = keys.dns_lines(self.now);
        files::write_derived(&path.join(DNS), &(self.dns.join("\n") + "\n"))?;
        files::write_json(&path.join(KEYS), &keys.write(self.now))?;
        files::sync_folder(&path.join("keys"))
    }

    fn publish(&mut self, signed: &[Value]) -> Result<()> {
        let folder = &self.folder;
        let write = |value: &Value| {
            let claim = Claim::read(value.to_string().as_bytes())?;
            claim.verify(&folder.keys).context(KEY_CHANGED)?;
            // The node may be another machine, and must not be able to overwrite a claim.
            if folder.logged.contains(claim.id()) {
                bail!("the node signed {}, which is not a new id", claim.id());
            }
            files::write_json(&folder.path.join(claim.id().path()), value)?;
            Ok(claim)
        };
        let claims = signed.par_iter().map(write).collect::<Result<Vec<_>>>()?;
        self.folder.append(&claims)
    }

    fn sign(&self, request: SignRequest) -> Result<Vec<Value>> {
        Ok(self.node.sign(request)?.signed)
    }

    fn next_id(&mut self) -> ClaimId {
        loop {
            self.last_number += 1;
            let id = ClaimId::numbered(self.now, self.last_number);
            if !self.folder.logged.contains(&id) && !self.strays.contains(&id) {
                return id;
            }
        }
    }
}

/// Marks the keys that the node has retired or revoked. No key ever comes back into use.
fn carry_over_ends(keys: &mut KeySet, keyring: &[KeyView]) {
    for key in keys.iter_mut() {
        match keyring.iter().find(|own| own.key == key.public) {
            Some(KeyView { revoked: true, .. }) => key.status = KeyStatus::Revoked,
            Some(KeyView { retired_at: end @ Some(_), .. }) if key.status == KeyStatus::Active => {
                key.status = KeyStatus::Retired(*end);
            }
            _ => {}
        }
    }
}
