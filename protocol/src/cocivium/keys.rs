//! `keys/keys.json`, and its mirror in DNS (§2).
//!
//! The draft names only `key_id` and `status`, so the reader takes the likely spellings of the rest.

use serde_json::{Map, Value, json};

use super::{ED25519, decode, encode, parse_file, whole_seconds, without_bom};
use crate::{
    Timestamp,
    foreign::{Failure, FailureCode, Invalid, time_of},
    hash::sha256,
    identity::{AnyKey, PublicKey},
};

const MAX_KEYS: usize = 256;
const MAX_KEY_ID_BYTES: usize = 64;
const ID_NAMES: [&str; 4] = ["key_id", "keyid", "id", "kid"];
const KEY_NAMES: [&str; 5] = ["public_key", "publicKey", "pubkey", "key", "publicKeyMultibase"];

/// The keys that may sign a bundle's claims.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct KeySet(Vec<Key>);

/// One of them.
#[derive(Debug, Clone, PartialEq)]
pub struct Key {
    /// Its name in claims, such as `ed25519:PRIMARY`.
    pub id: String,
    /// The key.
    pub public: PublicKey,
    /// Whether it still signs.
    pub status: KeyStatus,
    /// Its entry as it was read, so that writing it back loses nothing.
    entry: Map<String, Value>,
}

/// Whether a key still signs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeyStatus {
    /// It does.
    Active,
    /// What it signed before this time, if one is given, stays good.
    Retired(Option<Timestamp>),
    /// Nothing that it signed is good, since a thief can backdate.
    Revoked,
}

impl KeySet {
    /// Reads `{"keys": […]}`, a bare list, or entries named by their ids. Keys that are not
    /// Ed25519 are left out.
    pub fn parse(file: &[u8]) -> Result<Self, Invalid> {
        let file = match without_bom(file).trim_ascii() {
            list @ [b'[', ..] => parse_file(&[b"{\"keys\":", list, b"}"].concat())?,
            object => parse_file(object)?,
        };
        let file = Value::from(file);
        let keys: Vec<_> = match file.get("keys").unwrap_or(&file) {
            Value::Array(entries) => {
                entries.iter().filter_map(|one| Key::read(None, one)).collect()
            }
            Value::Object(entries) => {
                entries.iter().filter_map(|(id, one)| Key::read(Some(id), one)).collect()
            }
            _ => Vec::new(),
        };
        if !(1..=MAX_KEYS).contains(&keys.len()) {
            let expected = format!("1 to {MAX_KEYS} entries with a `key_id` and a `public_key`");
            return Err(Invalid::field("keys", &expected));
        }
        let mut set = Self::default();
        keys.into_iter().try_for_each(|key| set.add(key))?;
        Ok(set)
    }

    /// Lists one more key.
    pub fn add(&mut self, key: Key) -> Result<(), Invalid> {
        if self.get(&key.id).is_some() {
            return Err(Invalid(format!("two keys have the id {}", key.id)));
        }
        if self.0.len() == MAX_KEYS {
            return Err(Invalid(format!("a bundle has at most {MAX_KEYS} keys")));
        }
        self.0.push(key);
        Ok(())
    }

    /// The key of this id, which may lack its `ed25519:`.
    pub fn get(&self, id: &str) -> Option<&Key> {
        self.0.iter().find(|key| short(&key.id) == short(id))
    }

    /// The keys, in the file's order.
    pub fn iter(&self) -> impl Iterator<Item = &Key> {
        self.0.iter()
    }

    /// The keys, to change their status.
    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Key> {
        self.0.iter_mut()
    }

    /// An id for the next key.
    pub fn free_id(&self) -> String {
        let names = ["PRIMARY".to_owned()].into_iter().chain((2..).map(|n| format!("KEY-{n}")));
        let mut names = names.skip(self.0.len()).map(|name| format!("{ED25519}{name}"));
        names.find(|id| self.get(id).is_none()).unwrap_or_default()
    }

    /// Those of the keys whose fingerprints stand in `txt`, the text of DNS TXT records.
    pub fn mirrored_in(&self, txt: &str) -> Self {
        let txt = txt.to_ascii_lowercase();
        Self(self.iter().filter(|key| txt.contains(&key.fingerprint())).cloned().collect())
    }

    /// The zone file's lines: one for each key that claims can still be verified with.
    pub fn dns_lines(&self, updated: Timestamp) -> Vec<String> {
        let line = |key: &Key| {
            let name = short(&key.id);
            let updated = whole_seconds(updated);
            format!("_cocivium._auth TXT \"{} keyid={name}; updated={updated}\"", key.fingerprint())
        };
        let is_listed =
            |key: &&Key| key.status != KeyStatus::Revoked && Key::check_id(&key.id).is_ok();
        self.iter().filter(is_listed).map(line).collect()
    }

    /// The contents of `keys.json`.
    pub fn write(&self, updated: Timestamp) -> Value {
        let keys: Vec<_> = self.iter().map(Key::write).collect();
        json!({"keys": keys, "updated": whole_seconds(updated)})
    }

    /// When a `keys.json` says that it last changed.
    pub fn updated(file: &[u8]) -> Option<Timestamp> {
        time_of(parse_file(file).ok()?.get("updated")?)
    }
}

impl Key {
    /// A key that is in use.
    pub fn active(id: &str, public: PublicKey) -> Self {
        Self { id: id.to_owned(), public, status: KeyStatus::Active, entry: Map::new() }
    }

    /// `ed25519:` and the SHA-256 of the key's 32 bytes, in hex.
    pub fn fingerprint(&self) -> String {
        format!("{ED25519}{}", hex::encode(sha256(&[&self.public.0])))
    }

    /// Whether it could sign what is dated `time`.
    pub(super) fn check_standing(&self, time: Option<Timestamp>) -> Result<(), Failure> {
        let cause = match self.status {
            KeyStatus::Revoked => format!("{} is revoked, or its status cannot be read", self.id),
            KeyStatus::Retired(Some(end)) if time.is_none_or(|time| time >= end) => {
                format!("{} was retired at {end}, and this is not dated before then", self.id)
            }
            KeyStatus::Active | KeyStatus::Retired(_) => return Ok(()),
        };
        Err(FailureCode::KeyUnknown.because(cause))
    }

    /// Ids that we write also go into zone files.
    pub(super) fn check_id(id: &str) -> Result<(), Invalid> {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.:".contains(&byte);
        match (1..=MAX_KEY_ID_BYTES).contains(&id.len()) && id.bytes().all(is_plain) {
            true => Ok(()),
            false => Err(Invalid::field("key_id", "a name such as ed25519:PRIMARY")),
        }
    }

    fn read(name: Option<&str>, entry: &Value) -> Option<Self> {
        let member = |names: &[&str]| names.iter().find_map(|name| entry[*name].as_str());
        let public = match entry.as_str().or(member(&KEY_NAMES)) {
            Some(text) => text.parse().ok().or_else(|| decode(text).map(PublicKey))?,
            None => AnyKey::from_jwk(entry)?.as_ed25519()?,
        };
        let end = entry.get("retired_at").filter(|end| !end.is_null()).map(time_of);
        // A status or an end that we cannot read must not pass for a key in use.
        let stated = entry.get("status").map_or(Some("active"), Value::as_str);
        let status = match (stated.map(|word| word.trim().to_ascii_lowercase()).as_deref(), end) {
            (Some("active"), None) => KeyStatus::Active,
            (Some("retired"), None) => KeyStatus::Retired(None),
            (Some("active" | "retired"), Some(Some(end))) => KeyStatus::Retired(Some(end)),
            _ => KeyStatus::Revoked,
        };
        let id = member(&ID_NAMES).or(name)?.to_owned();
        Some(Self { id, public, status, entry: entry.as_object().cloned().unwrap_or_default() })
    }

    fn write(&self) -> Value {
        let mut entry = Value::from(self.entry.clone());
        entry["key_id"] = self.id.clone().into();
        entry["public_key"] = encode(&self.public.0).into();
        entry["fingerprint"] = self.fingerprint().into();
        entry["status"] = match self.status {
            KeyStatus::Active => "active",
            KeyStatus::Retired(_) => "retired",
            KeyStatus::Revoked => "revoked",
        }
        .into();
        if let KeyStatus::Retired(Some(end)) = self.status {
            entry["retired_at"] = json!(end);
        }
        entry
    }
}

fn short(id: &str) -> &str {
    id.strip_prefix(ED25519).unwrap_or(id)
}
