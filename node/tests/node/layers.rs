//! Imports point one way, as docs/architecture.md says. Cargo sees to that between crates.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

/// The node's layers, from the bottom. Any other module is plain data, and lies beneath them all.
const LAYERS: [&str; 8] = ["core", "services", "sync", "p2p", "app", "api", "node", "cli"];
/// What the crate's root exports from a layer.
const EXPORTED: [(&str, &str); 9] = [
    ("Node", "node"),
    ("BundleChange", "services"),
    ("ListSource", "services"),
    ("NewWatchlist", "services"),
    ("NewWebhook", "services"),
    ("ChangeQuery", "core"),
    ("PageQuery", "core"),
    ("SearchQuery", "core"),
    ("Subscription", "core"),
];

type ModulePath = Vec<String>;

#[test]
fn no_module_imports_from_a_layer_above_it() {
    let layer = |path: &ModulePath| {
        let exported = EXPORTED.iter().find(|(name, _)| *name == path[0]);
        LAYERS.iter().position(|layer| *layer == exported.map_or(&*path[0], |(_, home)| home))
    };
    let imports = imports("src");
    assert!(imports.iter().any(|(from, to)| from[0] == "api" && to[0] == "services"));
    let upward: Vec<_> = imports.iter().filter(|(from, to)| layer(to) > layer(from)).collect();
    assert!(upward.is_empty(), "{upward:#?}");
}

#[test]
fn the_parts_of_a_layer_form_no_cycle() {
    let imports = imports("src");
    for layer in ["services", "sync", "p2p", "api"] {
        let mut uses = BTreeMap::<_, BTreeSet<_>>::new();
        for (from, to) in imports.iter().filter(|(from, to)| from[0] == layer && to[0] == layer) {
            if let (Some(from), Some(to)) = (from.get(1), to.get(1)) {
                uses.entry(from).or_default().extend((from != to).then_some(to));
            }
        }
        // Whatever uses nothing that is left is on no cycle.
        while let Some((&leaf, _)) =
            uses.iter().find(|(_, used)| used.iter().all(|one| !uses.contains_key(one)))
        {
            uses.remove(leaf);
        }
        assert!(uses.is_empty(), "a cycle in {layer}: {uses:#?}");
    }
}

#[test]
fn only_p2p_has_a_swarm_and_sync_has_no_socket() {
    for (module, source) in modules(Path::new("src"), &[]) {
        assert!(module[0] == "p2p" || !source.contains("Swarm"), "{module:?}");
        assert!(module[0] != "sync" || !source.contains("tokio::net"), "{module:?}");
    }
}

/// Each module, with each path within the crate that it names.
fn imports(root: &str) -> Vec<(ModulePath, ModulePath)> {
    let mut imports = Vec::new();
    for (module, source) in modules(Path::new(root), &[]) {
        for path in paths(source.split("#[cfg(test)]\nmod tests {").next().unwrap()) {
            let ups = path.iter().take_while(|part| *part == "super").count();
            let absolute = match &*path[0] {
                "crate" => path[1..].to_vec(),
                "super" => [&module[..module.len().saturating_sub(ups)], &path[ups..]].concat(),
                _ => continue,
            };
            imports.extend((!absolute.is_empty()).then(|| (module.clone(), absolute)));
        }
    }
    imports
}

/// The source of each module but the root, without comments.
fn modules(dir: &Path, parent: &[String]) -> Vec<(ModulePath, String)> {
    let mut found = Vec::new();
    for file in fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path()) {
        let name = file.file_stem().unwrap().to_str().unwrap();
        let module =
            if name == "mod" { parent.to_vec() } else { [parent, &[name.into()]].concat() };
        if file.is_dir() {
            found.extend(modules(&file, &module));
        } else if file.extension().is_some_and(|it| it == "rs")
            && !["lib", "main"].contains(&&*module[0])
        {
            let source = fs::read_to_string(&file).unwrap();
            let code = source.lines().filter(|line| !line.trim_start().starts_with("//"));
            found.push((module, code.collect::<Vec<_>>().join("\n")));
        }
    }
    found
}

/// Every path in `source`, with each `a::{b, c}` written out.
fn paths(source: &str) -> Vec<ModulePath> {
    let is_name = |c: char| c.is_alphanumeric() || c == '_' || c == ':';
    let mut prefixes = vec![String::new()];
    let mut paths = Vec::new();
    for piece in source.split_inclusive(|c| !is_name(c)) {
        let name = piece.trim_end_matches(|c| !is_name(c));
        let path = format!("{}{name}", prefixes.last().map_or("", String::as_str));
        if piece.ends_with('{') {
            prefixes.push(if name.ends_with("::") { path } else { String::new() });
            continue;
        }
        if !name.is_empty() {
            paths.push(path.split("::").map(str::to_owned).collect());
        }
        if piece.ends_with('}') {
            prefixes.pop();
        }
    }
    paths
}
