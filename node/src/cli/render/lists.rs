//! Changes, a line each.

use serde_json::Value;

use super::{clean, count, quoted};
use crate::view::Change;

const DETAIL_CHARS: usize = 200;

pub(in crate::cli) fn change(change: &Change) -> String {
    if !change.alerts().is_empty() {
        let lines = change.alerts().iter().map(|alert| {
            let url = alert.url.as_ref().map(|url| format!("  {url}")).unwrap_or_default();
            clean(&format!("alert   {}{url}", alert.title))
        });
        return lines.collect::<Vec<_>>().join("\n");
    }
    clean(&match change {
        Change::Reset(reset) => {
            format!(
                "reset   flags may have changed; see `factmesh watchlist flags {}`",
                reset.watchlist
            )
        }
        Change::Status(change) => {
            let causes =
                [("gained", &change.causes_gained), ("lost", &change.causes_lost)].into_iter();
            let causes = causes
                .filter(|(_, causes)| !causes.is_empty())
                .map(|(verb, causes)| format!("{verb} {}", count(causes.len(), "cause")));
            let was = change
                .previous
                .filter(|previous| Some(*previous) != change.status)
                .map(|previous| format!("was {previous}"));
            let how = was.into_iter().chain(causes).collect::<Vec<_>>().join(", ");
            format!(
                "status  {:17}  {}  by {}{}",
                change.status.map_or("purged", |status| status.as_str()),
                quoted(change.excerpt.as_deref(), change.claim_hash),
                change.author,
                if how.is_empty() { how } else { format!("  ({how})") },
            )
        }
        Change::Record(change) => {
            let member = |name: &str| change.record[name].as_str().unwrap_or_default();
            format!(
                "record  {:17}  {}  by {}",
                member("type"),
                gist(&change.record),
                member("author")
            )
        }
    })
}

/// The few members that say most about a record of any type.
fn gist(record: &Value) -> String {
    let text = record["claim"]["claimText"]
        .as_str()
        .or(record["claimText"].as_str())
        .map(|text| format!("“{text}”"));
    let claim = ["claimHash", "target"]
        .iter()
        .find_map(|name| record[name].as_str()?.parse().ok())
        .map(|claim| quoted(None, claim));
    let details = ["source", "origin", "name", "notice", "verdict", "rationale"]
        .iter()
        .filter_map(|name| record[name].as_str());
    let caveats = record["claim"]["qualifications"].as_str().map(|caveats| format!("({caveats})"));
    let parts = text.or(claim).into_iter().chain(caveats).chain(details.map(str::to_owned));
    parts
        .map(|part| crate::core::query::shortened(&part, DETAIL_CHARS))
        .collect::<Vec<_>>()
        .join("  ")
}
