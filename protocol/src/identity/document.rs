//! DID documents: which keys speak for a DID.

use serde_json::{Value, json};
use url::Url;

use super::{AnyKey, Did, PublicKey, keys::base58};
use crate::{
    Timestamp,
    foreign::{Invalid, one_or_many, time_of},
    source::registrable_domain,
};

/// More keys than any one identity has had.
const MAX_METHODS: usize = 256;

/// The keys that a DID's document lists for making assertions.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DidDocument {
    /// Whose document it is.
    pub did: Did,
    /// The keys.
    pub methods: Vec<Method>,
}

/// One listed key.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Method {
    /// Its id, as a whole DID URL.
    pub id: String,
    /// The key.
    pub key: AnyKey,
    /// For a retired key, the time from which it signs nothing.
    pub expires: Option<Timestamp>,
}

impl Method {
    /// Whether it was in use at `time`.
    pub fn is_good_at(&self, time: Timestamp) -> bool {
        self.expires.is_none_or(|expires| time < expires)
    }
}

impl DidDocument {
    /// The document of a DID that is itself a key, and so needs no network.
    pub fn implied(did: &Did) -> Option<Self> {
        let (digits, key) = match did.embedded_key() {
            Some(multikey) => (multikey, AnyKey::from_multikey(multikey)?),
            None => {
                let digits = did.as_str().strip_prefix("did:strata:")?;
                let bare = || AnyKey::ed25519(&base58(digits.strip_prefix('z')?)?);
                (digits, AnyKey::from_multikey(digits).or_else(bare)?)
            }
        };
        Some(Self {
            did: did.clone(),
            methods: vec![Method { id: format!("{did}#{digits}"), key, expires: None }],
        })
    }

    /// Reads the document that was fetched for `did`. Keys of a kind that we do not know are left
    /// out.
    pub fn read(did: &Did, document: &Value) -> Result<Self, Invalid> {
        if document["id"] != did.as_str() {
            return Err(Invalid::new(format!("`id`: the document is not that of {did}")));
        }
        let listed = one_or_many(&document["verificationMethod"]);
        // A PLC document has no verification relationships: its owner lists only keys that sign.
        let is_plc =
            did.as_str().starts_with("did:plc:") && document.get("assertionMethod").is_none();
        let asserting = if is_plc { listed } else { one_or_many(&document["assertionMethod"]) };
        if listed.len().max(asserting.len()) > MAX_METHODS {
            return Err(Invalid::new(format!("the document lists over {MAX_METHODS} keys")));
        }
        let absolute = |id: &Value| id.as_str().map(|id| absolute_id(did, id));
        let method = |entry: &Value| {
            let entry = match absolute(entry) {
                Some(id) => {
                    listed.iter().find(|method| absolute(&method["id"]).as_ref() == Some(&id))?
                }
                None => entry,
            };
            // A key with an end that we cannot read, or one marked as revoked, must not pass for a
            // current one.
            let expires =
                entry.get("expires").map_or(Some(None), |time| time_of(time).map(Some))?;
            let key = AnyKey::from_method(entry).filter(|_| entry.get("revoked").is_none())?;
            Some(Method { id: absolute(&entry["id"])?, key, expires })
        };
        Ok(Self { did: did.clone(), methods: asserting.iter().filter_map(method).collect() })
    }

    /// The `did.json` that lists these Ed25519 keys, each with its end if it is retired.
    pub fn write(
        did: &Did,
        keys: impl IntoIterator<Item = (PublicKey, Option<Timestamp>)>,
    ) -> Value {
        let method = |(key, expires): (PublicKey, Option<Timestamp>)| {
            let method = json!({
                "id": format!("{did}#{key}"),
                "type": "Multikey",
                "controller": did,
                "publicKeyMultibase": key,
                "expires": expires,
            });
            crate::formats::without_nulls(method)
        };
        let methods: Vec<_> = keys.into_iter().map(method).collect();
        json!({
            "@context": ["https://www.w3.org/ns/did/v1", "https://w3id.org/security/multikey/v1"],
            "id": did,
            "assertionMethod": methods.iter().map(|method| &method["id"]).collect::<Vec<_>>(),
            "verificationMethod": methods,
        })
    }

    /// The keys that can sign records, each with its end if it is retired.
    pub fn record_keys(&self) -> Vec<(PublicKey, Option<Timestamp>)> {
        self.methods
            .iter()
            .filter_map(|method| Some((method.key.as_ed25519()?, method.expires)))
            .collect()
    }
}

impl Did {
    /// The `did:web` of `HOST`, `HOST:PORT` or either with a path, given with or without
    /// `https://`.
    pub fn web(address: &str) -> Option<Self> {
        let address = address.strip_prefix("https://").unwrap_or(address);
        let url = Url::parse(&format!("https://{address}")).ok()?;
        let port = url.port().map(|port| format!("%3A{port}")).unwrap_or_default();
        let path = url.path().trim_end_matches('/').replace('/', ":");
        let did: Self = format!("did:web:{}{port}{path}", url.domain()?).parse().ok()?;
        let is_plain =
            url.username().is_empty() && url.query().is_none() && url.fragment().is_none();
        did.web_url().filter(|_| is_plain).map(|_| did)
    }

    /// Where the document of a `did:web` is published.
    #[doc(hidden)]
    pub fn web_url(&self) -> Option<Url> {
        let mut parts = self.as_str().strip_prefix("did:web:")?.split(':');
        let host = parts.next()?.replace("%3A", ":").replace("%3a", ":");
        let path: Vec<_> = parts.collect();
        let path = if path.is_empty() {
            "/.well-known/did.json".to_owned()
        } else {
            format!("/{}/did.json", path.join("/"))
        };
        let url = Url::parse(&format!("https://{host}{path}")).ok()?;
        // The method allows no IP address, and a path that parsing changes, as `..` does, names
        // another's document.
        (url.domain().is_some()
            && !host.contains('%')
            && url.path() == path
            && !path.contains("//"))
        .then_some(url)
    }

    /// The domain that someone had to register to own this `did:web`.
    #[doc(hidden)]
    pub fn registrable_domain(&self) -> Option<String> {
        let url = self.web_url()?;
        let host = url.domain()?.trim_end_matches('.');
        Some(registrable_domain(host).to_owned())
    }
}

/// A key's id as a whole DID URL.
pub(crate) fn absolute_id(did: &Did, id: &str) -> String {
    if id.starts_with('#') { format!("{did}{id}") } else { id.to_owned() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Signer;

    #[test]
    fn a_web_did_maps_to_its_url() {
        for (address, did, url) in [
            ("Example.org", "did:web:example.org", "https://example.org/.well-known/did.json"),
            (
                "https://example.org:8443/desk/",
                "did:web:example.org%3A8443:desk",
                "https://example.org:8443/desk/did.json",
            ),
        ] {
            let found = Did::web(address).unwrap();
            assert_eq!((found.as_str(), found.web_url().unwrap().as_str()), (did, url));
        }
    }

    #[test]
    fn a_web_did_cannot_name_an_address_or_climb_a_path() {
        for did in [
            "did:web:192.0.2.1",
            "did:web:0x7f.1",
            "did:web:a.example%2Fx",
            "did:web:a.example:x:..",
            "did:web:a.example:%2e%2e:x",
            "did:web:a.example::x",
        ] {
            assert_eq!(did.parse::<Did>().unwrap().web_url(), None, "{did}");
        }
    }

    #[test]
    fn subdomains_share_a_registrable_domain() {
        let domain = |address| Did::web(address).unwrap().registrable_domain().unwrap();
        assert_eq!(
            [domain("a.desk.co.uk"), domain("b.desk.co.uk:8443/x")],
            ["desk.co.uk", "desk.co.uk"]
        );
    }

    #[test]
    fn every_spelling_of_a_key_binds_but_only_for_assertions() {
        use base64::Engine;
        let (did, key) =
            (Did::web("example.org").unwrap(), Signer::from_seed(&[1; 32]).public_key());
        let x = base64::engine::general_purpose::URL_SAFE_NO_PAD.encode(key.0);
        for mut method in [
            json!({"type": "Multikey", "publicKeyMultibase": key}),
            json!({"type": "Ed25519VerificationKey2020", "publicKeyMultibase": key}),
            json!({
                "type": "Ed25519VerificationKey2018",
                "publicKeyBase58": bs58::encode(key.0).into_string(),
            }),
            json!({"type": "JsonWebKey2020", "publicKeyJwk": {"kty": "OKP", "crv": "Ed25519", "x": x}}),
        ] {
            method["id"] = "#one".into();
            let keys = |relationship: &str, entry: &Value| {
                DidDocument::read(
                    &did,
                    &json!({"id": did, "verificationMethod": [method], relationship: [entry]}),
                )
                .unwrap()
                .record_keys()
            };
            assert_eq!(keys("assertionMethod", &json!("did:web:example.org#one")), [(key, None)]);
            assert_eq!(keys("assertionMethod", &method), [(key, None)]);
            assert_eq!(keys("authentication", &json!("#one")), []);
        }
        assert!(DidDocument::read(&did, &json!({"id": "did:web:other.example"})).is_err());
    }
}
