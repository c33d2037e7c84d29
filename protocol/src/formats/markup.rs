//! Strips the HTML that publishing systems leave in a claim's or a rating's text.

use html_escape::decode_html_entities;

/// Tags that stand between words.
const BLOCKS: [&str; 15] = [
    "p",
    "br",
    "div",
    "li",
    "ul",
    "ol",
    "blockquote",
    "h1",
    "h2",
    "h3",
    "h4",
    "h5",
    "h6",
    "hr",
    "img",
];
/// Tags that may stand inside a word.
const INLINE: [&str; 14] = [
    "a", "b", "i", "u", "em", "strong", "span", "font", "mark", "small", "sub", "sup", "q", "cite",
];

struct Tag<'a> {
    is_block: bool,
    is_end: bool,
    /// The text from the tag to the next `<`.
    after: &'a str,
}

/// `text` as a reader of the page sees it. A claim is known by the hash of its text, so one that
/// is signed with its markup is never found. "1 < 2" and "the <b> tag" stay as they are.
pub(super) fn plain(text: &str) -> String {
    // A template often escapes what an editor has escaped already.
    let once = decode_html_entities(text);
    let text = decode_html_entities(&once);
    let mut pieces = text.split('<');
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    if !pieces.clone().filter_map(Tag::starting).any(|tag| tag.is_block || tag.is_end) {
        return text.trim().to_owned();
    }
    for piece in pieces {
        match Tag::starting(piece) {
            Some(tag) => plain.extend([if tag.is_block { " " } else { "" }, tag.after]),
            None => plain.extend(["<", piece]),
        }
    }
    plain.split_whitespace().collect::<Vec<_>>().join(" ")
}

impl<'a> Tag<'a> {
    /// The tag that `piece`, which follows a `<`, starts with.
    fn starting(piece: &'a str) -> Option<Self> {
        let (inside, after) = piece.split_once('>')?;
        let name = inside.strip_prefix('/').unwrap_or(inside);
        let name = name.split(|c: char| c == '/' || c.is_whitespace()).next()?;
        let is_among = |names: &[&str]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
        let is_block = is_among(&BLOCKS);
        let is_end = inside.starts_with('/');
        (is_block || is_among(&INLINE)).then_some(Self { is_block, is_end, after })
    }
}
