//! Normalises URLs, so that two links to one page compare equal.

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, percent_encode};
use url::Url;

use super::{SourceId, SourceKind};

/// What stays escaped in a key, so that a key is a name of its own page.
const ESCAPED_IN_PATH: &AsciiSet = &CONTROLS.add(b' ').add(b'%').add(b'?').add(b'#').add(b'\\');
const ESCAPED_IN_QUERY: &AsciiSet = &ESCAPED_IN_PATH.add(b'&');

pub(super) struct Address(Url);

impl Address {
    /// An `http` or `https` URL, or one whose scheme was left out.
    pub fn parse(text: &str) -> Option<Self> {
        let url = match starts_with_host(text) {
            true => Url::parse(&format!("https://{text}")),
            false if text.get(..4)?.eq_ignore_ascii_case("http") => Url::parse(text),
            false => return None,
        };
        url.ok().filter(|url| matches!(url.scheme(), "http" | "https")).map(Self)
    }

    pub fn key(&self) -> SourceId {
        let host = self.host();
        let mut text = host.strip_prefix("www.").unwrap_or(host).to_owned();
        text.extend(self.0.port().map(|port| format!(":{port}")));
        text += respelled(self.path(), ESCAPED_IN_PATH).trim_end_matches('/');
        for (place, parameter) in self.parameters().enumerate() {
            text.push(if place == 0 { '?' } else { '&' });
            text += &respelled(parameter, ESCAPED_IN_QUERY);
        }
        SourceId { text, kind: SourceKind::Page }
    }

    /// Whether the host is `domain`, is under it, or is a library's proxy for either. A proxy puts
    /// the real host before its own, with dots or with hyphens.
    pub fn is_at(&self, domain: &str) -> bool {
        let wanted: Vec<_> = domain.split('.').collect();
        let labels: Vec<_> = self.host().split(['.', '-']).collect();
        labels.windows(wanted.len()).any(|run| run == wanted)
    }

    pub fn path(&self) -> &str {
        self.0.path()
    }

    /// The decoded value of a parameter.
    pub fn parameter(&self, name: &str) -> Option<String> {
        self.0.query_pairs().find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
    }

    /// The path and each parameter, still escaped.
    pub fn parts(&self) -> impl Iterator<Item = &str> {
        [self.path()].into_iter().chain(self.parameters())
    }

    fn host(&self) -> &str {
        self.0.host_str().unwrap_or_default().trim_end_matches('.')
    }

    fn parameters(&self) -> impl Iterator<Item = &str> {
        let all = self.0.query().unwrap_or_default().split('&');
        all.filter(|parameter| !parameter.is_empty() && !is_tracking(parameter))
    }
}

fn starts_with_host(text: &str) -> bool {
    let authority = text.split(['/', '?', '#']).next().unwrap_or_default();
    let host = authority.split(':').next().unwrap_or_default();
    let is_top_level = |label: &str| label.len() > 1 && label.chars().all(char::is_alphabetic);
    host.rsplit_once('.').is_some_and(|(name, last)| !name.is_empty() && is_top_level(last))
        && !authority.contains('@')
        && !text.contains(char::is_whitespace)
}

fn is_tracking(parameter: &str) -> bool {
    let name = parameter.split('=').next().unwrap_or_default().to_ascii_lowercase();
    name.starts_with("utm_") || name == "fbclid" || name == "gclid"
}

/// `é`, `%C3%A9` and `%c3%a9` are one spelling.
fn respelled(part: &str, escaped: &'static AsciiSet) -> String {
    percent_encode(&percent_decode_str(part).collect::<Vec<_>>(), escaped).to_string()
}
