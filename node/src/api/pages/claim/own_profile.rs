//! A reader's own profile, which their browser keeps.
//!
//! It says whom they believe, so it is neither stored on the node nor put in an address, which gets
//! logged. It travels in a cookie, and the address has only a random name for it. The page can then
//! be fetched again, returned to and linked to like any other.

use std::io::Read;

use axum::http::{HeaderMap, header};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64};
use flate2::{
    Compression,
    bufread::{DeflateDecoder, DeflateEncoder},
};

use crate::services::trust::MAX_PROFILE_BYTES;

/// Each name of a reader's own profile starts so. Alone, it names one that is not kept.
pub(super) const OWN: &str = "own";
const COOKIE: &str = "factmesh-profile=";
/// It lasts until the browser is closed.
const SCOPE: &str = "Path=/; HttpOnly; SameSite=Lax";
/// Browsers keep 4,096 bytes of a cookie.
const MAX_COOKIE_BYTES: usize = 4000;

pub(super) struct OwnProfile {
    pub name: String,
    pub text: String,
}

impl OwnProfile {
    pub fn new(text: String) -> Self {
        Self { name: format!("{OWN}-{:08x}", rand::random::<u32>()), text }
    }

    /// None if the browser sent none, or one that is damaged.
    pub fn sent(headers: &HeaderMap) -> Option<Self> {
        let lines = headers.get_all(header::COOKIE).iter();
        // Other programs on this host may have set cookies that are not ASCII.
        let mut cookies = lines.flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
        let value = cookies.find_map(|it| it.trim_ascii().strip_prefix(COOKIE.as_bytes()))?;
        let (name, packed) = str::from_utf8(value).ok()?.split_once('.')?;
        let packed = BASE64.decode(packed).ok().filter(|_| name.starts_with(OWN))?;
        let mut text = String::new();
        DeflateDecoder::new(&packed[..])
            .take(MAX_PROFILE_BYTES as u64)
            .read_to_string(&mut text)
            .ok()?;
        Some(Self { name: name.into(), text })
    }

    /// The `Set-Cookie` that keeps it, unless it is too large for one.
    pub fn keeping(&self) -> Option<String> {
        let mut packed = Vec::new();
        DeflateEncoder::new(self.text.as_bytes(), Compression::default())
            .read_to_end(&mut packed)
            .ok()?;
        let cookie = format!("{COOKIE}{}.{}; {SCOPE}", self.name, BASE64.encode(packed));
        (cookie.len() <= MAX_COOKIE_BYTES).then_some(cookie)
    }
}

/// The `Set-Cookie` that has the browser forget it.
pub(super) fn forgetting() -> String {
    format!("{COOKIE}; Max-Age=0; {SCOPE}")
}
