//! Inheritance (§11).

use serde_json::Value;

/// The longest chain of parents above a profile.
pub const MAX_DEPTH: usize = 4;

/// Lays `child` over `base`: objects merge, lists are joined without repeats, and any other value
/// of the child's wins. Two domain entries of one name and topics are a repeat, so a child can
/// reweigh one.
pub fn overlay(base: &mut Value, child: Value) {
    match (base, child) {
        (Value::Object(base), Value::Object(child)) => {
            child
                .into_iter()
                .for_each(|(name, value)| overlay(base.entry(name).or_insert(Value::Null), value));
        }
        (Value::Array(base), Value::Array(child)) => {
            let identity = |item: &Value| match item.get("name") {
                Some(name) => format!("{name}{}", item["topics"]),
                None => item.to_string(),
            };
            let repeated: std::collections::HashSet<_> = child.iter().map(identity).collect();
            base.retain(|item| !repeated.contains(&identity(item)));
            base.extend(child);
        }
        (base, child) => *base = child,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_child_reweighs_adds_and_overrides() {
        let domain = |name, weight| json!({"name": name, "weight": weight, "topics": []});
        let mut merged = json!({
            "domains": [domain("a", 1), domain("b", 1)],
            "trust": ["x"],
            "conflict": {"rule": "one", "tiebreak": "latest"},
        });
        overlay(
            &mut merged,
            json!({"domains": [domain("a", 0)], "trust": ["x", "y"], "conflict": {"rule": "two"}}),
        );
        assert_eq!(
            merged,
            json!({
                "domains": [domain("b", 1), domain("a", 0)],
                "trust": ["x", "y"],
                "conflict": {"rule": "two", "tiebreak": "latest"},
            })
        );
    }
}
