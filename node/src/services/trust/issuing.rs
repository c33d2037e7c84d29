//! This node as an issuer of credentials.
//!
//! What it has issued is a file beside its keys, not part of the store: a store can be rebuilt from
//! peers, and a status list written from an empty one would revive every revoked credential.

use std::{collections::HashSet, path::PathBuf, time::Duration};

use factmesh_protocol::{
    Did, Draft, RecordHash, Timestamp,
    foreign::{
        credential::{Credential, Terms, Tier},
        jws, proof,
        status_list::{self, BITS_WRITTEN},
    },
    json::canonical,
};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::{
    Error, Result,
    core::{Core, blocking, data_dir::random_secret},
};

const LEDGER: &str = "issued.json";
const STATUS_LIST: &str = "status-list.json";
/// Half the list, so that a free index is always quick to draw.
const MAX_ISSUED: usize = BITS_WRITTEN / 2;

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub(crate) enum IssuerRequest {
    Issue(Box<Application>),
    /// A credential's id, or a DID for all of that validator's.
    Revoke(String),
    /// Changes nothing, but signs and writes the status list again.
    List {},
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Application {
    pub subject: Did,
    pub tier: Tier,
    pub domains: Vec<String>,
    pub days: u16,
    /// Needed only the first time.
    pub status_list: Option<String>,
    /// More members for the credential's subject.
    pub claims: Map<String, Value>,
    pub as_jws: bool,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Ledger {
    pub status_list: Option<String>,
    pub issued: Vec<Issued>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Issued {
    pub id: String,
    #[serde(flatten)]
    pub terms: Terms,
    pub revoked: bool,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct IssuerReport {
    #[serde(flatten)]
    pub ledger: Ledger,
    /// The credential just issued.
    pub credential: Option<Value>,
    /// The signed status list, which must be served at its URL.
    pub file: Option<PathBuf>,
}

/// Signs what other systems read: credentials, status lists, profiles and JWS attestations.
#[derive(Clone)]
pub(crate) struct CredentialIssuer {
    pub core: Core,
}

impl CredentialIssuer {
    pub async fn apply(&self, request: IssuerRequest) -> Result<IssuerReport> {
        let _lock = self.core.signer().lock_planning().await;
        let makes_convenor =
            matches!(&request, IssuerRequest::Issue(it) if it.tier == Tier::ChapterConvenor);
        let this = self.clone();
        let report = blocking(move || {
            let mut ledger: Ledger = this.core.dir().read_json(LEDGER)?.unwrap_or_default();
            let credential = match request {
                IssuerRequest::Issue(application) => Some(this.issue(&mut ledger, *application)?),
                IssuerRequest::Revoke(which) => ledger.revoke(&which).map(|()| None)?,
                IssuerRequest::List {} => None,
            };
            let mut file = None;
            if let Some(list) = this.sign_status_list(&ledger)? {
                this.core.dir().write_json(LEDGER, &ledger, false)?;
                file = Some(this.core.dir().write_json(STATUS_LIST, &list, true)?);
            }
            Ok::<_, Error>(IssuerReport { ledger, credential, file })
        });
        let report = report.await??;
        // Nodes that name this foundation learn from its feed whose co-signatures to carry.
        if let Some(credential) = report.credential.as_ref().filter(|_| makes_convenor) {
            let document = json!({"type": "DOCUMENT", "document": credential});
            self.core.signer().sign(Draft::new(&document)?).await?;
        }
        Ok(report)
    }

    /// The status list as of now, for an issuer who has its web server ask the node.
    pub async fn status_list(&self) -> Result<Value> {
        let this = self.clone();
        let signed = self.core.read(move |_| {
            this.sign_status_list(&this.core.dir().read_json(LEDGER)?.unwrap_or_default())
        });
        signed
            .await?
            .ok_or_else(|| Error::new(404, "NOLIST", "this node has issued no credentials"))
    }

    /// `document` with our Data Integrity proof.
    pub fn sign_document(&self, document: &Value) -> Result<Value> {
        proof::sign(document, &self.core.signer().keys().own, self.core.now())
            .map_err(Error::bad_request)
    }

    /// One of our own attestations as a JWS.
    pub async fn attestation_as_jws(&self, hash: RecordHash) -> Result<String> {
        let record = self.core.read(move |query| Ok(query.record(hash)?)).await?;
        record.and_then(|record| self.core.signer().keys().as_jws(&record)).ok_or_else(|| {
            Error::bad_request(format!("{hash} is not one of this node's own attestations"))
        })
    }

    fn issue(&self, ledger: &mut Ledger, application: Application) -> Result<Value> {
        let signer = self.core.signer().keys().own.clone();
        let status_list = ledger.url_for(signer.did(), application.status_list)?;
        // Whole seconds, which is all that some verifiers read.
        let valid_from = Timestamp::from_millis(self.core.now().millis() / 1000 * 1000);
        let terms = Terms {
            issuer: signer.did().clone(),
            subject: application.subject,
            tier: application.tier,
            domains: application.domains,
            valid_from,
            valid_until: valid_from.plus(Duration::from_secs(86_400 * u64::from(application.days))),
            status_list,
            status_index: ledger.free_index()?,
        };
        let id = format!("urn:veritas:credential:{}", hex::encode(&random_secret()?[..16]));
        let unsigned = terms.write(&id, &application.claims);
        let signed = match application.as_jws {
            true => jws::sign(&signer, "vc+jwt", &canonical(&unsigned)?).into(),
            false => self.sign_document(&unsigned)?,
        };
        // Never issue what we would ourselves refuse.
        Credential::read(&signed).map_err(Error::bad_request)?;
        ledger.status_list = Some(terms.status_list.clone());
        ledger.issued.push(Issued { id, terms, revoked: false });
        Ok(signed)
    }

    fn sign_status_list(&self, ledger: &Ledger) -> Result<Option<Value>> {
        let (Some(url), Some(first)) = (&ledger.status_list, ledger.issued.first()) else {
            return Ok(None);
        };
        let keys = self.core.signer().keys();
        let signer =
            keys.all.iter().find(|signer| *signer.did() == first.terms.issuer).unwrap_or(&keys.own);
        let revoked = ledger.issued.iter().filter(|it| it.revoked).map(|it| it.terms.status_index);
        let list = status_list::write(signer.did(), url, revoked, self.core.now())
            .and_then(|list| proof::sign(&list, signer, self.core.now()));
        list.map(Some).map_err(Error::internal)
    }
}

impl Ledger {
    fn url_for(&self, issuer: &Did, asked: Option<String>) -> Result<String> {
        if let Some(first) = self.issued.first().filter(|first| first.terms.issuer != *issuer) {
            return Err(Error::bad_request(format!(
                "this data folder keeps the status list of {}; issue as {issuer} from a new one",
                first.terms.issuer
            )));
        }
        let beside_document =
            || issuer.web_url().and_then(|url| url.join(STATUS_LIST).ok()).map(String::from);
        match (self.status_list.clone(), asked) {
            (Some(kept), Some(asked)) if kept != asked => Err(Error::bad_request(format!(
                "this node's credentials all use the status list at {kept}"
            ))),
            (kept, asked) => kept.or(asked).or_else(beside_document).ok_or_else(|| {
                Error::bad_request(
                    "say with --status-list at which HTTPS URL you will serve the status list",
                )
            }),
        }
    }

    /// At random, so that an index does not tell when its credential was issued.
    fn free_index(&self) -> Result<usize> {
        let taken: HashSet<_> =
            self.issued.iter().map(|issued| issued.terms.status_index).collect();
        let free = std::iter::repeat_with(|| rand::random_range(0..BITS_WRITTEN))
            .find(|index| taken.len() >= MAX_ISSUED || !taken.contains(index));
        free.filter(|_| taken.len() < MAX_ISSUED).ok_or_else(|| {
            Error::bad_request(format!("one status list serves at most {MAX_ISSUED} credentials"))
        })
    }

    fn revoke(&mut self, which: &str) -> Result<()> {
        let issued = self.issued.iter_mut();
        let named = issued.filter(|it| it.id == which || it.terms.subject.as_str() == which);
        match named.map(|issued| issued.revoked = true).count() {
            0 => Err(Error::bad_request(format!(
                "this node issued no credential with the id or subject {which}; \
                 `factmesh credential list` shows them"
            ))),
            _ => Ok(()),
        }
    }
}
