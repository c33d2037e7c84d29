//! Profiles to start from. Each can be named in `extends` by its id, with nothing fetched.

/// The one that a node uses unless its operator chooses another.
pub const DEFAULT: &str = "open";

/// Each starter's name and text.
pub const ALL: [(&str, &str); 4] = [
    ("open", include_str!("starters/open.json")),
    ("newsroom", include_str!("starters/newsroom.json")),
    ("science", include_str!("starters/science.json")),
    ("cautious", include_str!("starters/cautious.json")),
];

/// The starter that has this name or id.
pub fn find(name: &str) -> Option<&'static str> {
    let name = name
        .strip_prefix("urn:cpml:factmesh-")
        .and_then(|rest| rest.strip_suffix(":1"))
        .unwrap_or(name);
    ALL.iter().find(|(known, _)| *known == name).map(|(_, text)| *text)
}
