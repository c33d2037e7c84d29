//! Validator credentials (RFC-VERITAS-VC v0.1): an issuer's word that a DID is competent in some
//! domains.

use serde::Serialize;
use serde_json::{Value, json};

use super::{
    Invalid, did_member, one_or_many, proof::Secured, registry::Commitment,
    status_list::StatusEntry, time_member,
};
use crate::{
    Did, Timestamp,
    text_serde::keyword_enum,
    trust::cosigning::{Convenor, ImpactTier},
};

pub(super) const W3C_CONTEXT: &str = "https://www.w3.org/ns/credentials/v2";
const VERITAS_CONTEXT: &str = "https://veritas-protocol.example/vc/v0.1";
const TYPES: [&str; 2] = ["VerifiableCredential", "VeritasValidatorCredential"];
const MAX_YEARS: i8 = 2;
const INSTITUTIONAL_TYPES: [&str; 6] =
    ["academic", "civil-society", "governmental", "journalistic", "religious", "professional"];

keyword_enum! {
    /// What sort of validator holds a credential (§5.2).
    Tier {
        Individual = "individual",
        Institutional = "institutional",
        EditorialBoard = "editorial-board",
        /// Co-signs the foundation's operations, and gives no weight to attestations.
        ChapterConvenor = "chapter-convenor",
    }
}

/// A credential that has the shape that §4 asks for. Its proof, issuer and status are not yet
/// checked.
#[derive(Debug, Clone)]
pub struct Credential {
    /// The document and its signature.
    pub secured: Secured,
    /// What it says.
    pub terms: Terms,
    /// Each bit that must be clear.
    pub status: Vec<StatusEntry>,
}

/// What a credential says.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, serde::Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Terms {
    /// Who vouches.
    pub issuer: Did,
    /// For whom.
    pub subject: Did,
    /// As what.
    pub tier: Tier,
    /// The only domains in which it counts.
    pub domains: Vec<String>,
    /// Its start.
    pub valid_from: Timestamp,
    /// Its end.
    pub valid_until: Timestamp,
    /// Where its status is published, or the first place if there are several.
    pub status_list: String,
    /// Its bit in that list.
    pub status_index: usize,
}

impl Credential {
    /// Checks all that can be checked without the clock or the network.
    pub fn read(secured: &Value) -> Result<Self, Invalid> {
        let secured = Secured::read(secured)?;
        let terms = Terms::read(&secured.document)?;
        Ok(Self { terms, status: StatusEntry::all_of(&secured.document)?, secured })
    }

    /// Its extra claims, if it is a convenor's.
    pub fn convenor(&self) -> Option<Convenor> {
        let is_convenors = self.terms.tier == Tier::ChapterConvenor;
        read_convenor(&self.secured.document["credentialSubject"]).ok().filter(|_| is_convenors)
    }

    /// Whether it is in date, and so is its signature.
    pub fn check_time(&self, now: Timestamp) -> Result<(), Invalid> {
        self.terms.check_time(now).and(self.secured.check_time(now))
    }
}

impl Terms {
    /// Reads a credential, with or without its proof.
    pub fn read(document: &Value) -> Result<Self, Invalid> {
        for (name, required) in [("@context", [W3C_CONTEXT, VERITAS_CONTEXT]), ("type", TYPES)] {
            let is_given =
                |wanted: &str| one_or_many(&document[name]).iter().any(|it| it == wanted);
            if let Some(missing) = required.into_iter().find(|wanted| !is_given(wanted)) {
                return Err(Invalid::field(name, &format!("to include {missing}")));
            }
        }
        let period = |names| {
            time_member(document, names)?
                .ok_or_else(|| Invalid(format!("`{}` is missing", names[0])))
        };
        let valid_from = period(["issuanceDate", "validFrom"])?;
        let valid_until = period(["expirationDate", "validUntil"])?;
        if valid_until <= valid_from || valid_until > valid_from.plus_years(MAX_YEARS) {
            let expected = "a time after the start, and at most 2 years after";
            return Err(Invalid::field("expirationDate", expected));
        }
        let subject = &document["credentialSubject"];
        let tier = subject["credentialTier"].as_str().unwrap_or_default().parse();
        let tier =
            tier.map_err(|error| Invalid(format!("`credentialSubject.credentialTier`: {error}")))?;
        if tier == Tier::ChapterConvenor {
            read_convenor(subject)?;
        }
        let StatusEntry { list: status_list, index: status_index, .. } =
            StatusEntry::all_of(document)?.remove(0);
        Ok(Self {
            issuer: did_member(document, "issuer")?,
            subject: did_member(document, "credentialSubject")?,
            tier,
            domains: texts(subject, "authorisedDomains", "consensus domains", |domain| {
                !domain.is_empty()
            })?,
            valid_from,
            valid_until,
            status_list,
            status_index,
        })
    }

    /// The unsigned credential, whose subject also has the members of `more`.
    pub fn write(&self, id: &str, more: &serde_json::Map<String, Value>) -> Value {
        let mut subject = Value::from(more.clone());
        subject["id"] = json!(self.subject);
        subject["type"] = "VeritasValidator".into();
        subject["credentialTier"] = json!(self.tier);
        subject["authorisedDomains"] = json!(self.domains);
        // The draft names the dates one way, and W3C readers the other.
        json!({
            "@context": [W3C_CONTEXT, VERITAS_CONTEXT],
            "id": id,
            "type": TYPES,
            "issuer": self.issuer,
            "issuanceDate": self.valid_from,
            "validFrom": self.valid_from,
            "expirationDate": self.valid_until,
            "validUntil": self.valid_until,
            "credentialSubject": subject,
            "credentialStatus": {
                "id": format!("{}#{}", self.status_list, self.status_index),
                "type": "StatusList2021Entry",
                "statusPurpose": "revocation",
                "statusListIndex": self.status_index.to_string(),
                "statusListCredential": self.status_list,
            },
        })
    }

    /// Whether it is in its period of validity.
    pub fn check_time(&self, now: Timestamp) -> Result<(), Invalid> {
        match now {
            _ if now < self.valid_from => {
                Err(Invalid(format!("it is not valid until {}", self.valid_from)))
            }
            _ if now >= self.valid_until => {
                Err(Invalid(format!("it expired at {}", self.valid_until)))
            }
            _ => Ok(()),
        }
    }

    /// The fields of §8's on-chain event, for the credential `secured` that has these terms.
    /// The DIDs stand in for the accounts, which differ by chain.
    pub fn commitment(&self, secured: &Value) -> Result<Value, Invalid> {
        let Commitment { credential, domains, issued, expires } = Commitment::of(secured, self)?;
        Ok(json!({
            "credentialHash": format!("0x{}", hex::encode(credential)),
            "issuerAccount": self.issuer,
            "subjectAccount": self.subject,
            "authorisedDomainsHash": format!("0x{}", hex::encode(domains)),
            "issuanceTimestamp": issued,
            "expirationTimestamp": expires,
        }))
    }
}

/// The extra claims of §5.4.
fn read_convenor(subject: &Value) -> Result<Convenor, Invalid> {
    let text = |name: &str, expected: &str, is_good: fn(&str) -> bool| {
        subject[name]
            .as_str()
            .filter(|text| is_good(text))
            .map(str::to_owned)
            .ok_or_else(|| Invalid::field(&format!("credentialSubject.{name}"), expected))
    };
    text("chapter", "a DID", |did| did.parse::<Did>().is_ok())?;
    let jurisdiction = text("jurisdictionISO", "a two-letter country code, such as GB", |code| {
        // UK is no ISO code, and beside GB it would count as a second jurisdiction.
        code != "UK" && code.len() == 2 && code.bytes().all(|letter| letter.is_ascii_uppercase())
    })?;
    let institutional_type =
        text("institutionalType", &format!("one of {}", INSTITUTIONAL_TYPES.join(", ")), |kind| {
            INSTITUTIONAL_TYPES.contains(&kind)
        })?;
    let is_class = |class: &str| class.starts_with("cascade:");
    let classes = "classes that start with `cascade:`";
    let event_classes = texts(subject, "authorisedCascadeEventClasses", classes, is_class)?;
    let is_tier = |tier: &str| tier.parse::<ImpactTier>().is_ok();
    let tiers = texts(subject, "authorisedImpactTiers", "low, medium, high, critical", is_tier)?;
    let impact_tiers = tiers.iter().filter_map(|tier| tier.parse().ok()).collect();
    Ok(Convenor { jurisdiction, institutional_type, event_classes, impact_tiers })
}

fn texts(
    subject: &Value,
    name: &str,
    expected: &str,
    is_good: fn(&str) -> bool,
) -> Result<Vec<String>, Invalid> {
    let items = one_or_many(&subject[name])
        .iter()
        .map(|item| item.as_str().filter(|text| is_good(text)).map(str::to_owned));
    let items = items.collect::<Option<Vec<_>>>().filter(|items| !items.is_empty());
    items.ok_or_else(|| {
        Invalid::field(&format!("credentialSubject.{name}"), &format!("one or more of: {expected}"))
    })
}
