use std::{collections::BTreeSet, fs};

use clap::Args;

use super::*;

fn config(flags: RunFlags, file: &str) -> Result<Config> {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join(FILE_NAME), file).unwrap();
    flags.into_config(read_file(dir.path())?, dir.path())
}

#[test]
fn by_default_a_node_stays_on_loopback_and_dials_nobody() {
    let config = config(RunFlags::default(), "").unwrap();
    assert!(config.listen.iter().all(|address| address.to_string().starts_with("/ip4/127.0.0.1/")));
    assert!(config.http.unwrap().ip().is_loopback() && config.peers.is_empty() && !config.mdns);
}

#[test]
fn a_relay_opens_its_peer_port_but_not_http() {
    let config = config(RunFlags::default(), "\u{feff}relay = true").unwrap();
    assert_eq!(config.listen[0].to_string(), "/ip4/0.0.0.0/tcp/7420");
    assert!(config.http.unwrap().ip().is_loopback());
}

#[test]
fn a_flag_wins_over_the_file() {
    let flags = RunFlags { relay: Some(false), ..RunFlags::default() };
    let config = config(flags, "relay = true\nmax-disk = \"2 GiB\"").unwrap();
    assert_eq!((config.relay, config.max_disk), (false, 2 << 30));
}

#[test]
fn a_misspelt_key_is_named_with_its_line() {
    let error =
        format!("{:#}", config(RunFlags::default(), "relay = true\nfolow = []").unwrap_err());
    assert!(error.contains("factmesh.toml: line 2: unknown field `folow`"), "{error}");
}

#[test]
fn a_pasted_character_that_only_looks_right_is_named() {
    for (line, cause) in [("relay\u{a0}= true", "no-break"), ("cache = “1 GB”", "curly quotes")]
    {
        assert!(parse(line).unwrap_err().to_string().contains(cause), "{line}");
    }
}

#[test]
fn a_size_is_read_as_people_write_it_or_refused_with_an_example() {
    for (written, bytes) in [("1024", 1024), ("\"1.5 kB\"", 1500), ("\" 2gib \"", 2 << 30)] {
        assert_eq!(
            config(RunFlags::default(), &format!("cache = {written}")).unwrap().cache,
            bytes
        );
    }
    for written in ["\"ten gigs\"", "\"1,5 GB\"", "-1", "true"] {
        let error = parse(&format!("\nmax-disk = {written}")).unwrap_err().to_string();
        assert!(error.starts_with("line 2: ") && error.contains("is not a size; write"), "{error}");
    }
}

/// The template with every setting in force.
fn uncommented() -> String {
    let settings = TEMPLATE.lines().filter_map(|line| line.strip_prefix('#'));
    settings
        .filter(|line| line.starts_with(|c: char| c == '[' || c.is_alphabetic()))
        .collect::<Vec<_>>()
        .join("\n")
}

#[test]
fn the_template_has_every_flag_and_no_other_key() {
    parse(&uncommented()).unwrap();
    let command = RunFlags::augment_args(clap::Command::new("run"));
    let flags: BTreeSet<_> = command
        .get_arguments()
        .filter_map(clap::Arg::get_long)
        .chain(["quorum", "cosigning"])
        .collect();
    let keys: toml::Table = uncommented().parse().unwrap();
    assert_eq!(keys.keys().map(String::as_str).collect::<BTreeSet<_>>(), flags);
}

#[test]
fn each_flag_has_the_variable_of_its_name() {
    for flag in RunFlags::augment_args(clap::Command::new("run")).get_arguments() {
        let name = format!("FACTMESH_{}", flag.get_id().as_str().to_uppercase());
        assert_eq!(flag.get_env(), Some(name.as_ref()));
    }
}

#[test]
fn the_numbers_in_the_template_are_the_defaults() {
    let file = parse(&uncommented()).unwrap();
    let (usual, options) = (Config::new(""), RunFlags::default().http_options(&file));
    assert_eq!(
        HttpOptions { proxies: Vec::new(), cors_origins: None, ..options },
        usual.http_options
    );
    assert_eq!(
        [file.max_disk, file.max_feed_disk, file.cache].map(|size| size.unwrap().0),
        [usual.max_disk, usual.max_feed_disk, usual.cache]
    );
    assert_eq!(
        (file.max_feeds, file.refresh),
        (Some(usual.max_feeds), Some(usual.refresh.as_secs()))
    );
}
