//! Rows of a sheet of claims, which are signed as the same entries on a site would be.

use std::collections::BTreeMap;

use factmesh_protocol::formats::Publisher;
use serde_json::Value;

use super::{ImportItem, ImportResult, Importer};
use crate::{
    Error, Result,
    services::sites::signing::{Applied, Mirrored},
    view::{Outcome, Receipt},
};

impl Importer {
    pub(super) async fn import_claims(
        &self,
        items: Vec<ImportItem>,
        local: bool,
    ) -> Result<ImportResult> {
        let mut by_origin = BTreeMap::<_, (Vec<usize>, Vec<Value>)>::new();
        for (place, item) in items.into_iter().enumerate() {
            let ImportItem::Claim { origin, entry } = item else {
                return Err(mixed_batch());
            };
            by_origin.entry(origin).or_default().extend([(place, entry)]);
        }
        let mut result = ImportResult::default();
        let mut outcomes = BTreeMap::new();
        for (origin, (places, entries)) in by_origin {
            let mirrored = |origin| Mirrored { publisher: Publisher { origin, name: None }, local };
            let applied = self.sites.take_entries(entries, origin.clone().map(mirrored)).await?;
            outcomes.extend(places.into_iter().zip(applied));
            let mirror_of = self.core.signer().mirror_names(local);
            result.mirrors.extend(origin.map(|origin| (origin.clone(), mirror_of(&origin))));
        }
        for (place, Applied { stored, problem }) in outcomes {
            let detail = problem.map(|problem| problem.0);
            let outcome = match &detail {
                _ if stored => Outcome::Stored,
                Some(_) => Outcome::Invalid,
                None => Outcome::Duplicate,
            };
            result
                .warnings
                .extend(detail.clone().filter(|_| stored).map(|warning| (place, warning)));
            result.results.push(Receipt { hash: None, outcome, code: None, detail });
        }
        Ok(result)
    }
}

pub(super) fn mixed_batch() -> Error {
    Error::bad_request("a batch that has claims may have nothing else")
}
