//! What an author says of how it checked its claim (FACTCHECK §3.2). Nobody has verified any of it.

use std::fmt;

use factmesh_protocol::Did;
use serde_json::Value;

view! {
    /// The optional members of an author's last publication of a claim.
    #[derive(Default)]
    pub struct Details {
        /// The caveats to show beside the claim.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub qualifications: Option<String>,
        /// The documents and data behind it.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub evidence: Vec<Artefact>,
        /// How it was checked.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub method: Option<String>,
        /// Who checked it.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub checker_identity: Option<Checker>,
        /// How sure its author is, from 0 to 1.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub confidence_score: Option<f64>,
        /// The objections raised against it, each a text or an object. They flag nothing.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub dispute_log: Vec<Value>,
        /// What all its wordings share.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub claim_group_id: Option<String>,
        /// True if the record has more evidence or disputes than are listed.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        pub details_cut: bool,
    }

    /// One entry of a claim's `evidence`.
    #[derive(Default, PartialEq, Eq)]
    pub struct Artefact {
        /// Where it is.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub uri: Option<String>,
        /// The hash of its bytes, such as `sha256:…`.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub content_hash: Option<String>,
    }

    /// The person or system that checked a claim.
    #[derive(Default, PartialEq, Eq)]
    pub struct Checker {
        /// Its name.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub name: Option<String>,
        /// Its DID, which signed nothing.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub did: Option<Did>,
        /// Its role, such as "Senior Researcher".
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub role: Option<String>,
    }
}

impl Details {
    /// All but the qualifications and the evidence, each in words under a label.
    pub(crate) fn labelled(&self) -> Vec<(&'static str, String)> {
        let single = [
            ("Method", self.method.clone()),
            ("Checker", self.checker_identity.as_ref().map(Checker::to_string)),
            ("Confidence", self.confidence_score.map(|score| format!("{:.0}%", 100.0 * score))),
        ];
        let given = single.into_iter().filter_map(|(label, text)| Some((label, text?)));
        given
            .chain(self.dispute_log.iter().map(|entry| ("Logged dispute", in_words(entry))))
            .collect()
    }
}

/// From a line as people type it: an address, a `sha256:` hash, or the two with a space between.
impl From<&str> for Artefact {
    fn from(line: &str) -> Self {
        let line = line.trim();
        let (uri, hash) = match line.rsplit_once(char::is_whitespace).unwrap_or(("", line)) {
            (uri, hash) if hash.starts_with("sha256:") => (uri.trim(), hash),
            _ => (line, ""),
        };
        let filled = |text: &str| (!text.is_empty()).then(|| text.to_owned());
        Self { uri: filled(uri), content_hash: filled(hash) }
    }
}

impl fmt::Display for Artefact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts: Vec<_> = self.uri.iter().chain(&self.content_hash).map(String::as_str).collect();
        f.write_str(&parts.join(" "))
    }
}

impl fmt::Display for Checker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts =
            [self.name.as_deref(), self.role.as_deref(), self.did.as_ref().map(Did::as_str)];
        f.write_str(&parts.into_iter().flatten().collect::<Vec<_>>().join(", "))
    }
}

/// A value whose shape no draft fixes, on one line.
pub(crate) fn in_words(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Object(members) => {
            let member = |(name, value)| format!("{name}: {}", in_words(value));
            members.iter().map(member).collect::<Vec<_>>().join("; ")
        }
        other => other.to_string(),
    }
}
