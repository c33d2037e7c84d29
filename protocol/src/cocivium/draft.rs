//! Writing claims (§1).
//!
//! The members are fixed here and always include the draft's `schema`, so no statement can make a
//! signature that would also hold on a record, a credential or a packet.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use url::Url;

use super::{Claim, ClaimId, Key, MAX_CLAIM_BYTES, QrPayload, SCHEMA, encode, whole_seconds};
use crate::{
    ClaimHash, Did, RecordHash, Signer, Timestamp, foreign::Invalid, hash::sha256,
    identity::PublicKey,
};

const MAX_BODY_WORDS: usize = 1000;
const MAX_NAME_CHARS: usize = 200;
/// With the longest id, a QR payload is then still within its 512 characters.
const MAX_URL_BYTES: usize = 256;

/// Who publishes a bundle, and where.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Issuer {
    /// The name on each claim.
    pub name: String,
    /// The role on each claim.
    pub role: String,
    /// Where the bundle is served.
    pub url: String,
    /// A repository that also holds it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub repo: Option<String>,
}

/// What a claim says.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Statement {
    /// A short title.
    pub title: String,
    /// The statement.
    pub body: String,
    /// Pages that it rests on.
    #[serde(default)]
    pub links: Vec<String>,
    /// The claim that it corrects.
    pub supersedes: Option<ClaimId>,
    /// Claims whose files are deleted for good. They count as superseded too.
    #[serde(default)]
    pub erases: Vec<ClaimId>,
    /// The assertion that it restates.
    pub origin: Option<Origin>,
    /// The issuer's MeritRank, which is computed elsewhere.
    pub merit: Option<Merit>,
}

/// Where on the network a claim came from. It is the claim's `factmesh` member.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Origin {
    /// Whose assertion it is.
    pub author: Did,
    /// The hash of its text.
    pub claim_hash: ClaimHash,
    /// The publication that gave the text, unless that was erased.
    pub record: Option<RecordHash>,
}

/// A `merit_rank_snapshot`.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Merit {
    /// The version of the ranking.
    pub version: String,
    /// The score.
    pub score: f64,
}

/// The news that one key takes another's place (§2).
#[derive(Debug, Clone)]
pub struct Announcement {
    /// The id of the key that is given up.
    pub old_id: String,
    /// The id of the new key.
    pub new_id: String,
    /// The new key.
    pub new_key: PublicKey,
}

impl Issuer {
    /// Whether claims can be issued under it.
    pub fn check(&self) -> Result<(), Invalid> {
        check_name("name", &self.name)?;
        check_name("role", &self.role)?;
        self.repo.iter().try_for_each(|repo| check_link("repo", repo))?;
        let is_base = |url: Url| {
            url.scheme() == "https"
                && url.username().is_empty()
                && url.password().is_none()
                && url.query().or(url.fragment()).is_none()
                && url.as_str().trim_end_matches('/') == self.url.trim_end_matches('/')
        };
        if self.url.len() > MAX_URL_BYTES || !self.url.parse().is_ok_and(is_base) {
            let expected =
                format!("a plain, lowercase https:// URL of at most {MAX_URL_BYTES} bytes");
            return Err(Invalid::field("url", &expected));
        }
        Ok(())
    }

    /// The address of a claim's verify page.
    pub fn page(&self, id: &ClaimId) -> String {
        format!("{}/verify/{id}", self.url.trim_end_matches('/'))
    }

    /// The payload of a claim's QR code.
    pub fn qr(&self, id: &ClaimId, sha256: [u8; 32]) -> QrPayload {
        QrPayload { id: id.clone(), sha256, url: self.page(id) }
    }

    /// As [`Self::qr`], with the page that the claim was signed with, if the site has since moved.
    pub fn qr_of(&self, claim: &super::Claim, sha256: [u8; 32]) -> QrPayload {
        let usual = self.qr(claim.id(), sha256);
        QrPayload { url: claim.page().map_or(usual.url, str::to_owned), ..usual }
    }

    /// The claim that makes `statement`, signed by `signer` under the name `key_id`.
    pub fn issue(
        &self,
        id: &ClaimId,
        statement: &Statement,
        (key_id, signer): (&str, &Signer),
        time: Timestamp,
    ) -> Result<Value, Invalid> {
        seal(self.unsigned(id, statement, key_id, time)?, signer)
    }

    /// The claim that announces a new key. `signer` is the old key, or the new if that was stolen.
    pub fn announce(
        &self,
        id: &ClaimId,
        Announcement { old_id, new_id, new_key }: &Announcement,
        signer: &Signer,
        time: Timestamp,
    ) -> Result<Value, Invalid> {
        [old_id, new_id].into_iter().try_for_each(|id| Key::check_id(id))?;
        let (key_id, fate) = match signer.public_key() == *new_key {
            true => (new_id, "is revoked, and nothing that it signed can be relied on"),
            false => (old_id, "is retired, and what it signed before stays good"),
        };
        let fingerprint = Key::active(new_id, *new_key).fingerprint();
        let statement = Statement {
            title: format!("New signing key {new_id}"),
            body: format!(
                "Claims are now signed with {new_id}, whose fingerprint is {fingerprint}. The key \
                 {old_id} {fate}."
            ),
            ..Statement::default()
        };
        let mut claim = self.unsigned(id, &statement, key_id, time)?;
        claim["announces_key"] = json!({"key_id": new_id, "public_key": encode(&new_key.0)});
        seal(claim, signer)
    }

    fn unsigned(
        &self,
        id: &ClaimId,
        statement: &Statement,
        key_id: &str,
        time: Timestamp,
    ) -> Result<Value, Invalid> {
        self.check()?;
        statement.check()?;
        Key::check_id(key_id)?;
        let resource = |kind: &str, href: &str| json!({"type": kind, "href": href});
        let resources: Vec<_> = [resource("url", &self.page(id))]
            .into_iter()
            .chain(self.repo.iter().map(|repo| resource("repo", repo)))
            .chain(statement.links.iter().map(|link| resource("url", link)))
            .collect();
        let unranked = Merit { version: "none".into(), score: 0.0 };
        let mut claim = json!({
            "schema": SCHEMA,
            "claim_id": id,
            "title": statement.title,
            "body": statement.body,
            "issued_at": whole_seconds(time),
            "issuer": {"name": self.name, "role": self.role, "key_id": key_id},
            "resources": resources,
            "merit_rank_snapshot": statement.merit.as_ref().unwrap_or(&unranked),
        });
        if let Some(prior) = &statement.supersedes {
            claim["supersedes"] = json!(prior);
        }
        if !statement.erases.is_empty() {
            claim["erases"] = json!(statement.erases);
        }
        if let Some(origin) = &statement.origin {
            claim["factmesh"] = json!(origin);
        }
        Ok(claim)
    }
}

impl Statement {
    /// Whether it is within the draft's limits, and leaves room for the rest of a claim.
    pub fn check(&self) -> Result<(), Invalid> {
        check_name("title", &self.title)?;
        let words = self.body.split_whitespace().count();
        if !(1..=MAX_BODY_WORDS).contains(&words) {
            let expected = format!("1 to {MAX_BODY_WORDS} words, not {words}");
            return Err(Invalid::field("body", &expected));
        }
        self.links.iter().try_for_each(|link| check_link("links", link))?;
        if let Some(Merit { version, score }) = &self.merit {
            check_name("merit.version", version)?;
            if !(0.0..=1.0).contains(score) {
                return Err(Invalid::field("merit.score", "a number from 0 to 1"));
            }
        }
        let room = MAX_CLAIM_BYTES / 2;
        match json!(self).to_string().len() {
            bytes if bytes > room => Err(Invalid(format!("a statement has at most {room} bytes"))),
            _ => Ok(()),
        }
    }
}

fn seal(mut claim: Value, signer: &Signer) -> Result<Value, Invalid> {
    let digest = hex::encode(sha256(&[super::sign(&mut claim, signer)?.as_bytes()]));
    claim["hash"] = format!("sha256:{digest}").into();
    claim["log_pointer"] = format!("claims.jsonl:{digest}").into();
    // Never issue what we would ourselves refuse.
    Claim::read(claim.to_string().as_bytes()).map_err(|failure| Invalid(failure.detail))?;
    Ok(claim)
}

fn check_name(member: &str, text: &str) -> Result<(), Invalid> {
    if text.trim().is_empty() || text.chars().count() > MAX_NAME_CHARS {
        return Err(Invalid::field(member, &format!("1 to {MAX_NAME_CHARS} characters")));
    }
    Ok(())
}

fn check_link(member: &str, link: &str) -> Result<(), Invalid> {
    match Url::parse(link) {
        Ok(url) if matches!(url.scheme(), "http" | "https") => Ok(()),
        _ => Err(Invalid::field(member, "an http:// or https:// URL")),
    }
}
