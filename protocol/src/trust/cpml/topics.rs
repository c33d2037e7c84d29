//! Topics. `a:b` is narrower than `a`, on top of the reference vocabulary of §13.

const SCIENCES: [&str; 8] = [
    "physics",
    "biology",
    "chemistry",
    "earth-sciences",
    "medicine",
    "climate",
    "psychology",
    "social-sciences",
];

/// A topic as its path from the top of the vocabulary. An unknown one is its own top.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, serde::Deserialize)]
#[serde(from = "String")]
pub struct Topic(Vec<String>);

impl From<String> for Topic {
    fn from(name: String) -> Self {
        let mut path: Vec<_> = name.split(':').map(|part| part.trim().to_lowercase()).collect();
        if path[0] == "health-and-medicine" {
            path[0] = "medicine".into();
        }
        let broader = match path[0].as_str() {
            first if SCIENCES.contains(&first) => Some("science"),
            "ancient" | "medieval" | "modern" => Some("history"),
            "software" | "ai" | "cryptography" | "engineering" => Some("technology"),
            first if first.starts_with("regional-") => Some("history"),
            first if first.starts_with("legal-jurisdiction-") => Some("law"),
            _ => None,
        };
        path.splice(..0, broader.map(str::to_owned));
        Self(path)
    }
}

impl Topic {
    /// How specific this topic is, if `claims` is the same or narrower.
    pub fn depth_over(&self, claims: Option<&Self>) -> Option<usize> {
        claims?.0.starts_with(&self.0).then_some(self.0.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn narrower_follows_colons_and_the_vocabulary() {
        let depth = |broad: &str, narrow: &str| {
            Topic::from(broad.to_owned()).depth_over(Some(&narrow.to_owned().into()))
        };
        assert_eq!(depth("science", "biology:genetic-engineering"), Some(1));
        assert_eq!(depth("biology", "Science:Biology:cells"), Some(2));
        assert_eq!(depth("health-and-medicine", "medicine:vaccines"), Some(2));
        assert_eq!(depth("law", "legal-jurisdiction-eu"), Some(1));
        assert_eq!(depth("knitting", "knitting:socks"), Some(1));
        assert_eq!(
            [depth("biology", "science"), depth("sci", "science"), depth("science", "")],
            [None; 3]
        );
    }
}
