//! The nodes of a JSON-LD document, to which its reviews may refer by `@id`.

use std::{borrow::Cow, collections::HashMap};

use serde_json::{Map, Value, json};

use super::first;

/// The members of a review that may be references.
const REFERRING: [&str; 5] =
    ["reviewRating", "author", "publisher", "claimReviewed", "itemReviewed"];
/// The members of a node that a review is read from.
const READ: [&str; 6] = ["@type", "name", "alternateName", "ratingValue", "text", "url"];
/// A node is copied for each review that refers to it.
const MAX_NODE_BYTES: usize = 16 << 10;
const INCLUDED: &str = "@included";

#[derive(Default)]
pub(in crate::formats) struct Graph<'a>(HashMap<&'a str, Value>);

impl<'a> Graph<'a> {
    pub fn of(document: &'a Value) -> Self {
        let mut graph = Self::default();
        let mut pending = vec![document];
        while let Some(value) = pending.pop() {
            match value {
                Value::Object(members) => {
                    graph.add(members);
                    pending.extend(members.values());
                }
                Value::Array(items) => pending.extend(items),
                _ => {}
            }
        }
        graph
    }

    /// `review` with the nodes that it refers to, where [`node`] finds them.
    pub fn linked<'r>(&self, review: &'r Value) -> Cow<'r, Value> {
        let mut linked = Cow::Borrowed(review);
        for member in REFERRING {
            let value = first(&review[member]);
            let id = value.as_str().or_else(|| reference(value));
            if let Some(node) = id.and_then(|id| self.0.get(id)) {
                linked.to_mut()[member] = json!({INCLUDED: node});
            }
        }
        linked
    }

    fn add(&mut self, members: &'a Map<String, Value>) {
        let Some(id) = members.get("@id").and_then(Value::as_str) else { return };
        let copy = |name: &&str| Some((name.to_string(), members.get(*name)?.clone()));
        let node: Map<_, _> = READ.iter().filter_map(copy).collect();
        if node.keys().any(|name| name != "@type") {
            let node = Value::Object(node);
            if node.to_string().len() <= MAX_NODE_BYTES {
                self.0.insert(id, node);
            }
        }
    }
}

/// The first node that a member holds or refers to.
pub(super) fn node(member: &Value) -> &Value {
    let value = first(member);
    value.get(INCLUDED).unwrap_or(value)
}

/// The `@id` in `value`, if it says nothing else of its node.
pub(super) fn reference(value: &Value) -> Option<&str> {
    let is_bare = value.as_object()?.keys().all(|name| name == "@id" || name == "@type");
    value["@id"].as_str().filter(|_| is_bare)
}
