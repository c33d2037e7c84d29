//! From the command's argument to something to verify, and the bundle that it belongs to.

use std::{
    fs::File,
    io::{self, Read},
    path::{Path, absolute},
    sync::Arc,
};

use anyhow::{Context, Result, bail, ensure};
use factmesh_protocol::cocivium::{Claim, ClaimId, MAX_CLAIM_BYTES, QrPayload};
use tokio::runtime::Handle;
use url::Url;

use super::node::LazyClient;
use crate::{
    services::{
        fetch::Version,
        verify::{BundleLocation, BundlePart},
    },
    text_file,
};

const MAX_INPUT_BYTES: u64 = 256 << 20;
const MAX_SIG_BYTES: u64 = 1024;
/// `verify/ID/qr.json` is the deepest file of a bundle.
const FOLDERS_UP: usize = 3;
const ADVICE: &str = "name one with --bundle, or let --online fetch the one that the input names";

pub(super) enum Input {
    Part(BundlePart),
    /// With the detached signature that lay beside it.
    Text {
        text: String,
        sig: Option<Vec<u8>>,
    },
}

impl Input {
    /// Also says whether fetching is allowed, which a URL or a payload on the command line implies.
    pub fn find(
        argument: &str,
        bundle: Option<&str>,
        online: bool,
        node: &LazyClient<'_>,
    ) -> Result<(Self, BundleLocation, bool)> {
        let named = bundle.map(|bundle| location_at(bundle, node)).transpose()?;
        let text = |text| Self::Text { text, sig: None };
        let path = Path::new(argument);
        let is_literal =
            argument.trim_start().starts_with(['{', '[']) || argument.starts_with("eyJ");
        let (input, around, online) = match argument.parse::<ClaimId>() {
            _ if argument == "-" => (text(read("stdin", io::stdin())?), None, online),
            _ if is_url(argument) => {
                let (input, around) = Self::at_url(argument, node)?;
                (input, around, true)
            }
            _ if is_literal && !path.exists() => {
                let is_qr = qr_in(argument).is_some();
                (text(argument.to_owned()), None, online || is_qr)
            }
            Ok(id) if !path.exists() => {
                ensure!(named.is_some(), "{id} is no file; if it is a claim's id, add --bundle");
                (Self::Part(BundlePart::Claim(id)), None, online)
            }
            _ => {
                let (input, around) =
                    Self::at_path(path, named.is_some()).with_context(|| argument.to_owned())?;
                (input, around, online)
            }
        };
        let location = match (named.or(around), &input) {
            (Some(location), _) => Some(location),
            (None, Self::Text { text, .. }) if online => {
                bundle_named_in(text).map(|base| location_at(&base, node)).transpose()?
            }
            (None, _) => None,
        };
        Ok((input, location.unwrap_or(BundleLocation::Nowhere(ADVICE)), online))
    }

    fn at_url(address: &str, node: &LazyClient<'_>) -> Result<(Self, Option<BundleLocation>)> {
        let mut url = Url::parse(address).with_context(|| address.to_owned())?;
        url.set_fragment(None);
        let whole = url.to_string();
        url.set_query(None);
        let (base, part) = match BundlePart::of(url.as_str()) {
            Some(found) => found,
            None if url.path().ends_with('/') => (url.as_str(), BundlePart::Whole),
            None => {
                let fetcher = node.fetcher()?;
                let unknown = Version::default();
                let download = fetcher.download(&whole, MAX_INPUT_BYTES as usize, &unknown);
                let body =
                    Handle::current().block_on(download)?.map(|file| file.body).unwrap_or_default();
                let text = read(&whole, &*body)?;
                return Ok((Self::Text { text, sig: None }, None));
            }
        };
        Ok((Self::Part(part), Some(location_at(base, node)?)))
    }

    /// With `is_copy`, a file is checked as it is, even if it lies in a bundle's layout.
    fn at_path(path: &Path, is_copy: bool) -> Result<(Self, Option<BundleLocation>)> {
        let whole = path.canonicalize().or_else(|_| absolute(path))?;
        let part = whole.to_str().and_then(BundlePart::of);
        if let Some((base, part)) = part.filter(|_| !(is_copy && path.is_file()))
            && BundleLocation::is_bundle(Path::new(base))
        {
            return Ok((Self::Part(part), Some(BundleLocation::folder(Path::new(base)))));
        }
        if path.is_dir() {
            ensure!(
                BundleLocation::is_bundle(path),
                "the folder has neither keys/keys.json nor claims.jsonl"
            );
            return Ok((Self::Part(BundlePart::Whole), Some(BundleLocation::folder(path))));
        }
        let text = text_file::read(path, MAX_INPUT_BYTES)?;
        let beside = [path.with_added_extension("sig"), path.with_extension("sig")];
        let mut sig = None;
        if let Some(found) = beside.iter().find(|sig| sig.is_file()) {
            File::open(found)?.take(MAX_SIG_BYTES).read_to_end(sig.insert(Vec::new()))?;
        }
        let around =
            whole.ancestors().skip(1).take(FOLDERS_UP).find(|dir| BundleLocation::is_bundle(dir));
        Ok((Self::Text { text, sig }, around.map(BundleLocation::folder)))
    }
}

fn is_url(text: &str) -> bool {
    text.starts_with("https://") || text.starts_with("http://")
}

fn location_at(address: &str, node: &LazyClient<'_>) -> Result<BundleLocation> {
    if is_url(address) {
        let base = address.trim_end_matches('/').to_owned();
        return Ok(BundleLocation::Site {
            base,
            fetcher: Arc::new(node.fetcher()?),
            runtime: Handle::current(),
        });
    }
    if !Path::new(address).is_dir() {
        bail!("{address} is neither a folder nor an https:// URL");
    }
    Ok(BundleLocation::folder(Path::new(address)))
}

fn qr_in(text: &str) -> Option<QrPayload> {
    serde_json::from_str(text).ok()
}

/// The address of the bundle that a QR payload or a claim gives as its own.
fn bundle_named_in(text: &str) -> Option<String> {
    let base_of = |url: &str| Some(BundlePart::of(url).filter(|_| is_url(url))?.0.to_owned());
    if text.len() > MAX_CLAIM_BYTES {
        return None;
    }
    match qr_in(text) {
        Some(qr) => base_of(&qr.url),
        None => Claim::read(text.as_bytes()).ok()?.links().find_map(base_of),
    }
}

fn read(name: &str, input: impl Read) -> Result<String> {
    let decoded = text_file::decode(input, MAX_INPUT_BYTES).with_context(|| name.to_owned())?;
    Ok(text_file::announce(name, decoded))
}
