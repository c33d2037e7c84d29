//! Reading and checking single settings.

use std::{
    fs,
    net::{SocketAddr, ToSocketAddrs},
    path::Path,
    str::FromStr,
};

use anyhow::{Context, Result, ensure};
use bytesize::ByteSize;
use factmesh_protocol::foreign::directory::Directory;
use serde::Deserialize;

use super::MAX_FILE_BYTES;
use crate::{services::trust::MAX_FETCHED_BYTES, text_file};

/// A number of bytes, with or without a unit.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(try_from = "toml::Value")]
pub(super) struct Size(pub u64);

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let size = text.trim().parse::<ByteSize>().map(|size| Self(size.0));
        size.map_err(|_| {
            format!("{text:?} is not a size; write one such as \"500 MB\" or \"10 GiB\"")
        })
    }
}

impl TryFrom<toml::Value> for Size {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        value.as_str().map_or_else(|| value.to_string().parse(), str::parse)
    }
}

pub(super) fn host_override(entry: &str) -> Result<(String, SocketAddr)> {
    let parsed = entry
        .split_once('=')
        .and_then(|(host, address)| Some((host.to_owned(), address.parse().ok()?)));
    parsed.with_context(|| format!("`resolve`: expected HOST=IP:PORT, not {entry:?}"))
}

/// A file is checked now, and named by a path that later commands can follow from anywhere.
pub(super) fn directory(source: &str) -> Result<String> {
    if source.starts_with("https://") {
        return Ok(source.to_owned());
    }
    Directory::parse(text_file::read(Path::new(source), MAX_FETCHED_BYTES as u64)?.as_bytes())?;
    Ok(fs::canonicalize(source)?.display().to_string())
}

pub(super) fn certificates(path: &Path) -> Result<String> {
    let pem = text_file::read(path, MAX_FILE_BYTES)?;
    ensure!(
        reqwest::Certificate::from_pem_bundle(pem.as_bytes()).is_ok_and(|found| !found.is_empty()),
        "it holds no certificate in PEM"
    );
    // The settings are stored, and shown to staff.
    ensure!(
        !pem.contains("PRIVATE KEY"),
        "it also holds a private key; give a file with the certificate alone"
    );
    Ok(pem)
}

pub(super) fn socket_address(text: &str) -> Result<SocketAddr, String> {
    let found = text.to_socket_addrs().map_err(|error| format!("expected HOST:PORT ({error})"))?;
    found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| format!("{text} has no address"))
}

pub(super) fn http_address<'de, D: serde::Deserializer<'de>>(
    input: D,
) -> Result<Option<SocketAddr>, D::Error> {
    socket_address(&String::deserialize(input)?).map(Some).map_err(serde::de::Error::custom)
}
