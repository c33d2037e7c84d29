//! A site's `factcheck.json`, its `events.json`, and the page that links to them.
#![no_main]

use factmesh_fuzz::{now, signer};
use factmesh_protocol::site::{
    Document, Kind, Names, SiteEvent, find_link,
    plan::{self, Held, Keeper},
    read_events,
};

libfuzzer_sys::fuzz_target!(|input: &str| {
    let address = "https://site.example/factcheck.json".parse().expect("it is a URL");
    let _ = (Kind::sniff(input), find_link(input, &address));
    factmesh_protocol::site::Robots::parse(input.as_bytes(), "factmesh").allows(input);
    if let Ok(document) = Document::read(input, Some(&address)) {
        for entry in document.entries.iter().flatten() {
            let content = Some(document.content(entry));
            for draft in plan::listed(entry, content, &Held::default(), Keeper::Mirror).drafts {
                assert_eq!(draft.body().claim(), Some(entry.claim));
                let _ = draft.sign(&signer(), now());
            }
        }
    }
    for event in read_events(input, &Names::default()).into_iter().flatten().flatten() {
        if let SiteEvent::Unsigned(event) = event {
            let _ = (event.origin(), plan::copied(&event, &Held::default(), now()));
        }
    }
});
