//! Cuts JSON of any size into values small enough to parse.
//!
//! A value that fits is handed over whole. A larger array or object is opened, and its members are
//! treated in the same way, so that a feed of any length needs the memory of its largest item.
//!
//! A streaming parser would stop at the first bad item. This looks only at brackets and quotes, so
//! that item is reported and the rest of the file is still read.

use std::io::Read;

use crate::formats::Unusable;

/// The largest value that is parsed whole. Parsing can take 32 times its size.
pub(super) const MAX_VALUE_BYTES: usize = 4 << 20;
/// Each level that is opened reads up to [`MAX_VALUE_BYTES`] a second time.
const MAX_OPENED: usize = 8;
const CHUNK_BYTES: u64 = 64 * 1024;

/// Where a value stands in a file.
#[derive(Debug, Clone, Default)]
pub(super) struct JsonPath {
    /// As a person would look for it: `claims, item 3`.
    pub path: String,
    /// The member whose value this is, or whose array it is in.
    pub member: Option<String>,
    pub in_array: bool,
}

type Take<'a> = &'a mut dyn FnMut(JsonPath, &[u8]) -> Result<(), Unusable>;

struct Splitter<'a> {
    input: &'a mut dyn Read,
    buffer: Vec<u8>,
    /// How much of the buffer has been dealt with.
    done: usize,
}

impl JsonPath {
    pub fn named(path: String) -> Self {
        Self { path, ..Self::default() }
    }

    pub fn item(&self, number: u64) -> Self {
        Self {
            path: self.then(&format!("item {number}")),
            member: self.member.clone(),
            in_array: true,
        }
    }

    pub fn member(&self, name: &str) -> Self {
        let name: String = name.chars().take(40).collect();
        Self { path: self.then(&name), member: Some(name), in_array: false }
    }

    pub fn then(&self, step: &str) -> String {
        if self.path.is_empty() { step.to_owned() } else { format!("{}, {step}", self.path) }
    }
}

/// Hands over the values in `input`. An array at the top is always opened.
pub(super) fn split(
    input: &mut dyn Read,
    start: &JsonPath,
    take: Take<'_>,
) -> Result<(), Unusable> {
    let mut splitter = Splitter { input, buffer: Vec::new(), done: 0 };
    for number in 1.. {
        let place = match number {
            1 => start.clone(),
            _ => JsonPath::named(start.then(&format!("document {number}"))),
        };
        match splitter.peek()? {
            None => break,
            Some(b'[') => splitter.open(&place, 0, take)?,
            Some(b'{' | b'"') => splitter.value(place, 0, take)?,
            Some(_) => return Err(bad(&place, "expected `{` or `[`")),
        }
    }
    Ok(())
}

impl Splitter<'_> {
    fn value(&mut self, place: JsonPath, depth: usize, take: Take<'_>) -> Result<(), Unusable> {
        match (self.peek()?, self.measure(&place)?) {
            (_, Some(0)) => Err(bad(&place, "expected a value")),
            (_, Some(length)) => take(place, self.advance(length)),
            (Some(b'[' | b'{'), None) if depth < MAX_OPENED => self.open(&place, depth, take),
            _ => Err(too_large(&place)),
        }
    }

    /// A comma before the closing bracket is let pass.
    fn open(&mut self, place: &JsonPath, depth: usize, take: Take<'_>) -> Result<(), Unusable> {
        let is_array = self.advance(1) == b"[";
        let close = if is_array { b']' } else { b'}' };
        let mut number = 0;
        while !self.skip(close)? {
            number += 1;
            let inner = if is_array { place.item(number) } else { self.member_name(place)? };
            self.value(inner.clone(), depth + 1, take)?;
            match self.peek()? {
                Some(b',') => self.done += 1,
                Some(byte) if byte == close => {}
                Some(_) => return Err(bad(&inner, "expected a comma after it")),
                None => return Err(bad(&inner, "the file ends after it, with a bracket open")),
            }
        }
        Ok(())
    }

    fn member_name(&mut self, object: &JsonPath) -> Result<JsonPath, Unusable> {
        let length = self.measure(object)?.ok_or_else(|| too_large(object))?;
        let name: Option<String> = serde_json::from_slice(self.advance(length)).ok();
        match (name, self.skip(b':')?) {
            (Some(name), true) => Ok(object.member(&name)),
            _ => Err(bad(object, "expected a member's name and a colon")),
        }
    }

    /// The length of the value that comes next, or `None` if it is too large. Only brackets and
    /// quotes are looked at: whoever takes the value parses it.
    fn measure(&mut self, place: &JsonPath) -> Result<Option<usize>, Unusable> {
        let mut depth = 0usize;
        let mut in_text = false;
        let mut escaped = false;
        for length in 0..MAX_VALUE_BYTES {
            let byte =
                self.byte_at(length)?.ok_or_else(|| bad(place, "the file ends inside it"))?;
            match byte {
                _ if escaped => escaped = false,
                b'\\' if in_text => escaped = true,
                b'"' => in_text = !in_text,
                _ if in_text => {}
                b'{' | b'[' => depth += 1,
                b'}' | b']' | b',' if depth == 0 => return Ok(Some(length)),
                b'}' | b']' => depth -= 1,
                _ => {}
            }
            if depth == 0 && !in_text && matches!(byte, b'"' | b'}' | b']') {
                return Ok(Some(length + 1));
            }
        }
        Ok(None)
    }

    /// The next byte that is not white space.
    fn peek(&mut self) -> Result<Option<u8>, Unusable> {
        while self.byte_at(0)?.is_some_and(|byte| byte.is_ascii_whitespace()) {
            self.done += 1;
        }
        self.byte_at(0)
    }

    fn skip(&mut self, wanted: u8) -> Result<bool, Unusable> {
        let is_next = self.peek()? == Some(wanted);
        self.done += usize::from(is_next);
        Ok(is_next)
    }

    fn advance(&mut self, length: usize) -> &[u8] {
        self.done += length;
        &self.buffer[self.done - length..self.done]
    }

    #[inline]
    fn byte_at(&mut self, offset: usize) -> Result<Option<u8>, Unusable> {
        if self.done + offset == self.buffer.len() {
            self.buffer.drain(..std::mem::take(&mut self.done));
            (&mut *self.input).take(CHUNK_BYTES).read_to_end(&mut self.buffer)?;
        }
        Ok(self.buffer.get(self.done + offset).copied())
    }
}

impl std::fmt::Display for JsonPath {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if self.path.is_empty() { "document 1" } else { &self.path })
    }
}

fn bad(place: &JsonPath, cause: &str) -> Unusable {
    Unusable(format!("bad JSON at {place}: {cause}"))
}

fn too_large(place: &JsonPath) -> Unusable {
    let limit = MAX_VALUE_BYTES >> 20;
    Unusable(format!("{place} is over {limit} MiB; look for an unclosed quote or bracket"))
}
