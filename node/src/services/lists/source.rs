//! Which list to follow, and how to read it.

use std::sync::Arc;

use factmesh_protocol::formats::{DateOrder, ratings::Ratings, read::Options};
use serde::{Deserialize, Serialize};
use url::Url;

use crate::{
    Error, Result,
    services::{
        import::file::{MAX_RATINGS_BYTES, encoding_named},
        polling::typed_url,
    },
};

const RETRACTION_WATCH: &str = "retraction-watch";
const RETRACTION_WATCH_URL: &str =
    "https://gitlab.com/crossref/retraction-watch-data/-/raw/main/retraction_watch.csv";
const FILE_NAME_BYTES: usize = 64;

/// A file to keep fresh from its address. The options are those of `factmesh import`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct ListSource {
    /// An HTTPS address, or `retraction-watch`.
    pub url: String,
    /// Seconds between polls; by default 3,600.
    #[schema(minimum = 1, maximum = 86400)]
    pub every: Option<u64>,
    /// Keep its mirrors off the network.
    #[serde(default)]
    pub local: bool,
    /// Sign its unsigned items as the node's own.
    #[serde(default)]
    pub as_mine: bool,
    /// Whether 9/2/2021 is the 9th of February, if the file does not show it.
    pub day_first: Option<bool>,
    /// How it is saved, such as `windows-1250`, if the guess is wrong.
    pub encoding: Option<String>,
    /// The text of a table of rating words and their verdicts.
    pub ratings: Option<String>,
}

impl ListSource {
    /// The list at `url`, with the default options.
    pub fn new(url: impl Into<String>) -> Self {
        Self { url: url.into(), ..Self::default() }
    }

    /// These options, and the `earlier` ones where none is given.
    pub(super) fn over(self, earlier: Self) -> Result<Self> {
        for (flag, is_given, was_given) in
            [("--local", self.local, earlier.local), ("--as-mine", self.as_mine, earlier.as_mine)]
        {
            if is_given != was_given {
                let how = if was_given { "with" } else { "without" };
                return Err(Error::bad_request(format!(
                    "the list is already followed {how} {flag}; unfollow it first to change that"
                )));
            }
        }
        Ok(Self {
            every: self.every.or(earlier.every),
            day_first: self.day_first.or(earlier.day_first),
            encoding: self.encoding.or(earlier.encoding),
            ratings: self.ratings.or(earlier.ratings),
            ..self
        })
    }

    pub(super) fn options(&self) -> Result<Arc<Options>> {
        if self.local && self.as_mine {
            return Err(Error::bad_request("the node's own records cannot be kept local"));
        }
        if self.ratings.as_ref().is_some_and(|table| table.len() as u64 > MAX_RATINGS_BYTES) {
            return Err(Error::too_large(format!(
                "the ratings are over {MAX_RATINGS_BYTES} bytes"
            )));
        }
        let ratings = self.ratings.as_deref().map(Ratings::parse).transpose();
        let ratings =
            ratings.map_err(|cause| Error::bad_request(format!("the ratings: {cause}")))?;
        let encoding = self.encoding.as_deref().map(encoding_named).transpose();
        let order = |day_first| if day_first { DateOrder::DayFirst } else { DateOrder::MonthFirst };
        Ok(Arc::new(Options {
            ratings: ratings.unwrap_or_default(),
            dates: self.day_first.map(order),
            encoding: encoding
                .map_err(|cause| Error::bad_request(format!("`encoding`: {cause}")))?,
            as_mine: self.as_mine,
        }))
    }
}

/// The address that a person typed, or that the name which they typed stands for.
pub(super) fn address(typed: &str) -> Result<Url> {
    match typed.trim() {
        name if name.eq_ignore_ascii_case(RETRACTION_WATCH) => typed_url(RETRACTION_WATCH_URL),
        // Without its scheme, an address cannot be told from a file's path.
        url if url.contains("://") => typed_url(url),
        _ => Err(Error::bad_request(format!(
            "a list is an https:// address or `{RETRACTION_WATCH}`; for a file on this machine, use \
             `factmesh import`"
        ))),
    }
}

/// What to call a list in public. It leaves out the folders and the query, where links keep secrets.
pub(super) fn public_name(url: &Url, is_taken: impl Fn(&str) -> bool) -> String {
    let is_file_name = |part: &&str| {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
        part.contains('.') && part.len() <= FILE_NAME_BYTES && part.chars().all(is_plain)
    };
    // The name is a label of metrics, which quotes would end.
    let host = url.host_str().unwrap_or_default().replace('"', "");
    let stem = match url.path().rsplit('/').next().filter(is_file_name) {
        _ if url.as_str() == RETRACTION_WATCH_URL => RETRACTION_WATCH.to_owned(),
        Some(file) => format!("{host}/{file}"),
        None => host,
    };
    let mut name = stem.clone();
    let mut number = 1;
    while is_taken(&name) {
        number += 1;
        name = format!("{stem}-{number}");
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    fn name(typed: &str) -> String {
        public_name(&address(typed).unwrap(), |name| name == "taken.example")
    }

    #[test]
    fn retraction_watch_stands_for_crossrefs_copy() {
        let url = address(" Retraction-Watch ").unwrap();
        assert_eq!(url.host_str(), Some("gitlab.com"));
        assert_eq!(url.path(), "/crossref/retraction-watch-data/-/raw/main/retraction_watch.csv");
        assert_eq!(name(url.as_str()), "retraction-watch");
    }

    #[test]
    fn a_public_name_has_no_secret_and_is_no_other_lists() {
        assert_eq!(name("https://lab.example/s3cret/rows.csv?key=s3cret"), "lab.example/rows.csv");
        assert_eq!(name("https://lab.example/share/s3cret"), "lab.example");
        assert_eq!(name("https://taken.example/"), "taken.example-2");
    }

    #[test]
    fn a_path_or_a_plain_http_address_is_refused() {
        for typed in ["rows.csv", "./lists/rows.csv", "", "http://lab.example/rows.csv"] {
            assert!(address(typed).is_err(), "{typed}");
        }
    }
}
