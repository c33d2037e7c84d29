//! An alert as a message for Slack, in which nobody's words can mention, link or format anything.

use factmesh_protocol::SourceId;
use serde_json::{Value, json};
use url::Url;

use super::News;
use crate::view::{Alert, AlertKind};

/// Shows as nothing, and ends whatever a chat program would take for an address or a name.
const BREAK: char = '\u{200b}';

/// None for what only a program that keeps state needs to know.
pub(super) fn body(news: &News, alert: Option<&Alert>, list: &str) -> Option<Value> {
    let lines: Vec<String> = match (alert, news) {
        (Some(alert), _) if alert.kind != AlertKind::Untracked => {
            let title = alert.title.replace(char::is_control, " ");
            let words = [title.as_str()].into_iter().chain(alert.summary.lines()).map(inert);
            words.chain(link(alert).as_deref().map(escaped)).collect()
        }
        (None, News::Test) => vec![inert(&format!("A test of the watch list {list}."))],
        _ => return None,
    };
    Some(json!({
        "text": lines.join("\n"),
        "mrkdwn": false,
        "link_names": false,
        "unfurl_links": false,
        "unfurl_media": false,
    }))
}

/// The one address that may become a link: the watched story's or paper's.
fn link(alert: &Alert) -> Option<String> {
    let address = match (&alert.url, &alert.source) {
        (Some(url), _) => url.clone(),
        (None, Some(source)) => {
            let doi = SourceId::new(source).as_str().strip_prefix("doi:").map(str::to_owned);
            doi.map_or_else(|| source.clone(), |doi| format!("https://doi.org/{doi}"))
        }
        (None, None) => return None,
    };
    let url = Url::parse(&address).ok().filter(|url| matches!(url.scheme(), "http" | "https"))?;
    let has_login = !url.username().is_empty() || url.password().is_some();
    (!has_login).then(|| url.as_str().replace('|', "%7C"))
}

/// Escaping stops Slack's own markup. Bare addresses and names are found without any.
fn inert(text: &str) -> String {
    let mut broken = String::with_capacity(text.len());
    let mut chars = text.chars().peekable();
    while let Some(this) = chars.next() {
        broken.push(this);
        let may_start_something = match (this, chars.peek()) {
            ('@' | '#' | ':', Some(next)) => !next.is_whitespace(),
            ('.', Some(next)) => next.is_alphabetic(),
            (']', Some('(')) => true,
            _ => false,
        };
        broken.extend(may_start_something.then_some(BREAK));
    }
    escaped(&broken)
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
