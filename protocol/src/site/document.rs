//! `/factcheck.json`, of either version, as entries of the newer one.

use std::{collections::HashMap, time::Duration};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json, value::RawValue};
use url::Url;

use super::{
    DocumentProof,
    items::{Items, is_list, keyword, parse, too_large, value_of},
};
use crate::{
    ClaimHash, ClaimType, Did, Timestamp, Verdict, claim,
    foreign::{Invalid, one_or_many, time_of},
    formats::{Unusable, origin_of},
    json::parse_object,
    record::MAX_INPUT_BYTES,
};

/// The member under which an export adds what the draft has no word for.
pub const EXTENSION: &str = "factmesh";
/// Members of an exported entry that the node works out, and that its author did not sign.
pub(super) const DERIVED_MEMBERS: [&str; 3] =
    ["datePublished", "thirdPartyAttestations", "verdictsByDomain"];
/// FACTCHECK §3.1.
const REQUIRED: [&str; 5] = ["claimText", "claimHash", "claimType", "url", "primaryVerdict"];
const DAY: Duration = Duration::from_secs(86_400);

/// A site's list of claims.
#[derive(Debug, Clone)]
pub struct Document {
    /// The origin that it says it is from, or else that of its first claim.
    pub origin: Option<String>,
    /// Its `datePublished`.
    pub published: Option<Timestamp>,
    /// What it calls its author.
    pub name: Option<String>,
    /// The DID that it names as its author's, which proves nothing by itself.
    pub did: Option<Did>,
    /// Present if a node exported it.
    pub export: Option<Export>,
    /// Its Data Integrity proof, if it has one, or why that cannot be read.
    pub proof: Option<Result<DocumentProof, Invalid>>,
    /// Its claims, in their order.
    pub entries: Vec<Result<Entry, Unusable>>,
    /// What it means by each hash.
    pub names: Names,
}

/// The true hash for each that a site states wrongly, unless it could mean several claims. People
/// who edit a text forget its hash, and the site's events and sources then repeat the wrong one.
#[derive(Debug, Clone, Default)]
pub struct Names(HashMap<String, Option<ClaimHash>>);

/// What an exported document says of itself.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Export {
    /// When the node stored the newest event that it reflects.
    pub as_of: Timestamp,
}

/// One claim of a document.
#[derive(Debug, Clone)]
pub struct Entry {
    /// The hash of its text, or else the hash that it states.
    pub claim: ClaimHash,
    /// Its verdict, if that can be read. A retraction counts even if the rest cannot be used.
    pub verdict: Option<Verdict>,
    /// The claim that it is a new wording of.
    pub revises: Option<ClaimHash>,
    /// The page that it appears on.
    pub page: Option<String>,
    /// Its own `datePublished`.
    pub published: Option<Timestamp>,
    /// Whether a node exported it from a signed event.
    pub is_exported: bool,
    /// Its `thirdPartyAttestations`.
    pub attestations: Vec<String>,
    /// The members that version 0.2 requires and that it lacks.
    pub missing: Vec<&'static str>,
    /// Its `claimHash`, if that is not the hash of its text.
    pub wrong_hash: Option<String>,
    /// JSON text, which takes a tenth of the memory of its value.
    content: Result<String, Unusable>,
}

#[derive(Deserialize)]
struct Outline<'a> {
    #[serde(borrow)]
    claims: Items<'a>,
    url: Option<&'a RawValue>,
    author: Option<&'a RawValue>,
    #[serde(rename = "datePublished")]
    published: Option<&'a RawValue>,
    factmesh: Option<&'a RawValue>,
    proof: Option<&'a RawValue>,
}

impl Document {
    /// Reads a whole file. `address` is where it was fetched from, if it was.
    pub fn read(text: &str, address: Option<&Url>) -> Result<Self, Unusable> {
        let outline = if is_list(text) {
            let claims = parse(text)?;
            Outline {
                claims,
                url: None,
                author: None,
                published: None,
                factmesh: None,
                proof: None,
            }
        } else {
            parse(text)?
        };
        let [url, author, published, export] =
            [outline.url, outline.author, outline.published, outline.factmesh]
                .map(|raw| raw.and_then(|raw| value_of(raw).ok()).unwrap_or_default());
        let stated = [&url, &author["url"]].into_iter().find_map(Value::as_str);
        let base = address.cloned().or_else(|| stated?.parse().ok());
        let entries: Vec<_> =
            outline.claims.0.iter().map(|raw| Entry::read(raw, base.as_ref())).collect();
        let first_page =
            || entries.iter().flatten().find_map(|entry| origin_of(entry.page.as_ref()?));
        Ok(Self {
            origin: stated.and_then(origin_of).or_else(first_page),
            published: time_of(&published),
            name: author["name"].as_str().or(author.as_str()).map(str::to_owned),
            did: author["did"].as_str().and_then(|did| did.parse().ok()),
            export: serde_json::from_value(export).ok(),
            proof: outline.proof.map(|_| DocumentProof::read(text)),
            names: Names::of(&entries),
            entries,
        })
    }

    /// Whether its date is before `time`. A date alone stands for any moment of that day.
    pub fn predates(&self, time: Timestamp) -> bool {
        self.published.is_some_and(|published| match published.millis() % DAY.as_millis() as i64 {
            0 => published.plus(DAY) <= time,
            _ => published < time,
        })
    }

    /// Whether it is written to version 0.1, which has neither of two members that 0.2 requires.
    pub fn is_first_version(&self) -> bool {
        let is_old = |entry: &Entry| {
            ["claimHash", "primaryVerdict"].iter().all(|name| entry.missing.contains(name))
        };
        self.entries.iter().any(Result::is_ok) && self.entries.iter().flatten().all(is_old)
    }

    /// `entry` as the `claim` of an event.
    pub fn content(&self, entry: &Entry) -> Result<Map<String, Value>, Unusable> {
        let mut content: Map<String, Value> = parse(entry.content.as_ref().map_err(Clone::clone)?)?;
        let sources = content.get_mut("sources").and_then(Value::as_array_mut);
        for source in sources.into_iter().flatten().filter_map(Value::as_object_mut) {
            let stated = source.remove("claimHash");
            let cited = stated.as_ref().and_then(|stated| self.names.claim(stated));
            source.extend(cited.map(|cited| ("claimHash".into(), json!(cited))));
        }
        Ok(content)
    }
}

impl Entry {
    /// Whether the two would be published alike.
    pub fn says_the_same_as(&self, other: &Self) -> bool {
        self.content == other.content
    }

    /// Fails only if there is no telling which claim it is, or which of two members counts.
    fn read(raw: &RawValue, base: Option<&Url>) -> Result<Self, Unusable> {
        let mut members = match raw.get() {
            json if json.len() > MAX_INPUT_BYTES => return Err(too_large(json.len())),
            json if json.starts_with('{') => parse_object(json.as_bytes())?,
            _ => return Err("it is not an object".into()),
        };
        members.retain(|_, value| !value.is_null());
        let missing = REQUIRED.into_iter().filter(|name| !members.contains_key(*name)).collect();
        let is_exported = members.remove(EXTENSION).is_some();
        members.remove("@type");
        upgrade(&mut members, base);

        let stated = members.remove("claimHash");
        let stated = stated.as_ref().and_then(Value::as_str);
        let text = |name: &str| members.get(name).and_then(Value::as_str);
        let hashed = text("claimText")
            .filter(|text| !claim::canonical(text).trim().is_empty())
            .map(ClaimHash::of);
        let claim = hashed.or_else(|| stated?.parse().ok()).ok_or("it has no `claimText`")?;
        let verdict = text("primaryVerdict").map(str::parse::<Verdict>);
        let content = match (&verdict, text("claimType").map(str::parse::<ClaimType>)) {
            _ if hashed.is_none() => Err("it has no `claimText`".into()),
            (None, _) => Err("it has no `primaryVerdict` or `status`".into()),
            (Some(Err(error)), _) => Err(Unusable(format!("its verdict: {error}"))),
            (_, Some(Err(error))) => Err(Unusable(format!("`claimType`: {error}"))),
            _ => Ok(json!(members).to_string()),
        };
        let listed = members.get("thirdPartyAttestations").map(one_or_many).unwrap_or_default();
        let whole = |address: &str| completed(address, base).unwrap_or_else(|| address.to_owned());
        Ok(Self {
            claim,
            verdict: verdict.and_then(Result::ok),
            revises: text("revises").and_then(|hash| hash.parse().ok()),
            page: text("url").map(str::to_owned),
            published: members.get("datePublished").and_then(time_of),
            is_exported,
            attestations: listed.iter().filter_map(Value::as_str).map(whole).collect(),
            missing,
            wrong_hash: stated.filter(|stated| *stated != claim.to_string()).map(str::to_owned),
            content,
        })
    }
}

impl Names {
    /// The claim that the site means by `stated`.
    pub(super) fn claim(&self, stated: &Value) -> Option<ClaimHash> {
        let stated = stated.as_str()?;
        self.0.get(stated).copied().flatten().or_else(|| stated.parse().ok())
    }

    fn of(entries: &[Result<Entry, Unusable>]) -> Self {
        let mut meant = HashMap::new();
        for entry in entries.iter().flatten() {
            if let Some(stated) = &entry.wrong_hash {
                let known = meant.entry(stated.clone()).or_insert(Some(entry.claim));
                *known = known.filter(|claim| *claim == entry.claim);
            }
        }
        // An entry that was copied and reworded still has the hash of the one that it was copied from.
        for entry in entries.iter().flatten() {
            meant.remove(&entry.claim.to_string());
        }
        Self(meant)
    }
}

/// Whether it is one entry of a list of claims, of either version.
pub fn is_entry(item: &Value) -> bool {
    let has = |name: &str| item.get(name).is_some();
    has("claimText")
        && ["primaryVerdict", "status", "claimType"].into_iter().any(has)
        && !["claimReviewed", "schema", "type"].into_iter().any(has)
}

/// Gives version 0.1's members their newer names, and mends what people write loosely.
fn upgrade(members: &mut Map<String, Value>, base: Option<&Url>) {
    for (old, new) in [("pageUrl", "url"), ("status", "primaryVerdict"), ("sourceUrl", "sources")] {
        if !members.contains_key(new)
            && let Some(value) = members.remove(old)
        {
            members.insert(new.into(), value);
        }
    }
    members.entry("claimType").or_insert(json!(ClaimType::Fact));
    for name in ["claimType", "primaryVerdict"] {
        if let Some(Value::String(word)) = members.get_mut(name) {
            *word = keyword(word);
        }
    }
    let page = members.get("url").map_or(Some("/"), Value::as_str);
    if let Some(whole) = page.and_then(|page| completed(page, base)) {
        members.insert("url".into(), whole.into());
    }
    if let Some(sources) = members.get_mut("sources") {
        *sources = one_or_many(sources).iter().filter_map(|one| source(one, base)).collect();
    }
}

fn source(written: &Value, base: Option<&Url>) -> Option<Value> {
    let mut members = match written {
        Value::String(uri) if uri.trim().is_empty() => return None,
        // Version 0.1's way to say that there is no source.
        Value::String(word) if keyword(word) == "SELF_REPORTED" => return None,
        Value::String(hash) if hash.starts_with("sha256:") => {
            return Some(json!({"claimHash": hash}));
        }
        Value::String(uri) => Map::from_iter([("uri".into(), uri.trim().into())]),
        Value::Object(members) => members.clone(),
        other => return Some(other.clone()),
    };
    members.retain(|_, value| !value.is_null());
    // Anything else without a scheme is more likely a DOI than a path.
    let path = members.get("uri").and_then(Value::as_str).filter(|uri| uri.starts_with('/'));
    if let Some(whole) = path.and_then(|path| completed(path, base)) {
        members.insert("uri".into(), whole.into());
    }
    Some(members.into())
}

/// The whole URL of a relative one. A whole one stays as written, since pages match exactly.
fn completed(address: &str, base: Option<&Url>) -> Option<String> {
    Url::parse(address).err()?;
    base?.join(address).ok().map(String::from)
}
