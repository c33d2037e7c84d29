//! The end of a profile, and the claim from outside its domains.

use factmesh::{ClaimHash, Draft};

use super::*;

fn profile(desk: &Desk, id: &str, change: impl FnOnce(&mut Value)) -> String {
    let mut profile = desk.json(&["profile", "show", "science"]);
    profile["id"] = format!("urn:cpml:{id}").into();
    change(&mut profile);
    desk.write(&format!("{}.json", id.replace(':', "-")), profile.to_string())
}

#[test]
fn only_its_owners_higher_revision_ends_a_signed_profile() {
    let (owner, reader) = (Desk::new(), Desk::new());
    let signed = |command, id| {
        let document = owner.json(&["profile", command, &profile(&owner, id, |_| ())]);
        (
            reader.write(&format!("{command}-{}", id.replace(':', "-")), document.to_string()),
            document,
        )
    };
    let [(second, _), (other, _), (_, eleventh)] =
        ["desk:2", "lab:1", "desk:11"].map(|id| signed("sign", id));
    signed("publish", "desk:1");
    reader.take_from(&owner);
    let anothers = Draft::new(&json!({"type": "DOCUMENT", "document": eleventh})).unwrap();
    reader.json(&["import", &reader.write("record.json", sign(&person(1), &anothers).json())]);
    reader.json(&["profile", "check", &second]);

    let (tenth, _) = signed("publish", "desk:10");
    reader.take_from(&owner);
    reader.publish(CLAIM, &[]);
    for command in [&["profile", "check", &second][..], &["show", CLAIM, "--profile", &second]] {
        assert_has(reader.error(command), &["publishing revision 10", "sha256:"]);
    }
    for standing in [tenth, other, profile(&reader, "desk:1", |_| ())] {
        reader.json(&["profile", "check", &standing]);
    }
    assert_eq!(reader.json(&["store", "check"])["problems"], json!([]));
}

#[test]
fn the_opposite_claim_is_well_supported_elsewhere_and_rests_on_nothing_retracted() {
    let desk = Desk::new();
    let rate = |text, verdict, domain| {
        desk.json(&["attest", text, "--verdict", verdict, "--domain", domain]);
    };
    rate(CLAIM, "SUPPORTED", "law");
    let opposite = |cadence: &str| {
        let file = profile(&desk, "reader:1", |it| {
            it["domains"] = json!([{"name": "science", "weight": 1, "topics": []}]);
            it["display"] = json!({"surprising_opposite_view": cadence});
        });
        desk.json(&["show", CLAIM, "--profile", &file])["verdict"]["display"]["oppositeClaim"]
            .take()
    };
    assert_eq!(opposite("daily"), Value::Null, "the claim at hand is no other claim");

    desk.publish("The treaty was signed in May.", &["10.5555/treaty"]);
    rate("The treaty was signed in May.", "VERIFIED", "history");
    for (text, verdict, domain) in [
        ("A false one.", "DISPUTED", "history"),
        ("One of the reader's own.", "VERIFIED", "history"),
        ("One of the reader's own.", "VERIFIED", "science"),
        ("A contested one.", "VERIFIED", "history"),
        ("A contested one.", "DISPUTED", "law"),
    ] {
        rate(text, verdict, domain);
    }
    let junk = json!({
        "type": "ATTESTATION", "claimText": "A stranger's.", "verdict": "VERIFIED",
        "consensusDomain": "history",
    });
    let junk = sign(&person(1), &Draft::new(&junk).unwrap());
    desk.json(&["import", &desk.write("junk.json", junk.json())]);
    let found = opposite("daily");
    assert_eq!(found["claimHash"], json!(ClaimHash::of("The treaty was signed in May.")));
    assert_eq!((&found["domain"], &found["verdict"]), (&json!("history"), &json!("VERIFIED")));
    assert_eq!(opposite("never"), Value::Null);

    desk.json(&["notice", "10.5555/treaty", "--status", "RETRACTED"]);
    assert_eq!(opposite("daily"), Value::Null);
}

#[test]
fn a_readers_profile_is_neither_logged_nor_stored() {
    let (desk, reader, trusted) = (Desk::new(), Desk::new(), person(7));
    desk.publish(CLAIM, &[]);
    let file =
        profile(&reader, "reader:1", |it| it["validators"]["trust"] = json!([trusted.did()]));
    let log = desk.dir.join("log");
    let mut logging = Desk::at(&desk.dir);
    let script = format!("FACTMESH_LOG=factmesh=trace exec \"$0\" \"$@\" 2>'{}'", log.display());
    logging.wrapper = ["sh", "-c", &script].map(Into::into).into();
    let node = logging.run(&[]);
    assert_eq!(
        desk.json(&["show", CLAIM, "--profile", &file])["verdict"]["profile"],
        "urn:cpml:reader:1"
    );
    node.terminate();
    for path in [log, desk.dir.join("store/journal"), desk.dir.join("store/db")] {
        let text = String::from_utf8_lossy(&std::fs::read(&path).unwrap()).into_owned();
        assert!(!text.is_empty() && !text.contains(trusted.did().as_str()), "{path:?}");
    }
}

#[test]
fn the_built_in_profiles_are_anonymous() {
    for (name, text) in factmesh_protocol::trust::cpml::starters::ALL {
        assert_eq!(parsed(text)["owner"]["@id"], "urn:cpml:anonymous", "{name}");
    }
}
