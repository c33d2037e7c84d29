//! The `<link rel="factcheck">` by which a page names its site's claims (FACTCHECK §1).

use url::Url;

use crate::html::{Token, tokens};

/// Where the page at `address` says that the claims are, if it does.
pub fn find_link(html: &str, address: &Url) -> Option<Url> {
    let mut base = None;
    for token in tokens(html.as_bytes()).flatten() {
        let Token::StartTag(tag) = token else { continue };
        let attribute = |name: &str| {
            tag.attributes.get(name.as_bytes()).map(|value| String::from_utf8_lossy(value))
        };
        let is_ours = attribute("rel").is_some_and(|kinds| {
            kinds.split_ascii_whitespace().any(|kind| kind.eq_ignore_ascii_case("factcheck"))
        });
        match (tag.name.as_slice(), attribute("href")) {
            (b"base", Some(href)) if base.is_none() => base = address.join(&href).ok(),
            (b"link", Some(href)) if is_ours => {
                return base.as_ref().unwrap_or(address).join(&href).ok();
            }
            // A link in the body may be a visitor's comment.
            (b"body", _) => break,
            _ => {}
        }
    }
    None
}
