//! `--members-only`.

use super::*;

async fn relay_for_members() -> Local {
    Local::start(|config| (config.relay, config.members_only) = (true, true)).await
}

#[tokio::test]
async fn it_carries_members_and_what_they_cite_and_of_a_removed_one_only_retractions() {
    let [member, colleague, cited, stranger] = [1, 2, 3, 4].map(person);
    let relay = relay_for_members().await;
    assert_eq!(refusal(&relay, publish(&member, "Early.")).await, Some(Code::NotCarried));
    for one in [&member, &colleague] {
        relay.command(&["member", "add", one.did().as_str()]).await;
    }
    relay.give(&[sign(&member, &publication("Ours.", &[(&cited, "Theirs.")]))]).await;
    relay
        .give(&[
            publish(&cited, "Theirs."),
            sign(&colleague, &publication("Repeated.", &[(&member, "Ours.")])),
        ])
        .await;
    assert_eq!(refusal(&relay, publish(&stranger, "Spam.")).await, Some(Code::NotCarried));

    relay.command(&["member", "remove", member.did().as_str()]).await;
    let relay = relay.restart(|_| ()).await;
    assert_eq!(relay.command(&["member", "list"]).await["members"], json!([colleague.did()]));
    assert_eq!(
        refusal(&relay, publish(&member, "Later.")).await,
        Some(Code::NotCarried),
        "though a member cites it"
    );
    assert_eq!(refusal(&relay, publish(&cited, "Later too.")).await, Some(Code::NotCarried));

    // Its retraction is fetched, and need not be handed over.
    let elsewhere = Local::relay(&[&relay]).await;
    elsewhere
        .give(&[
            publish(&member, "Later."),
            publish(&stranger, "Spam."),
            sign(&member, &retraction("Ours.")),
        ])
        .await;
    relay.until_status("Repeated.", Verdict::CascadePending).await;
    assert_eq!([relay.status_of("Later.").await, relay.status_of("Spam.").await], [None, None]);

    relay.command(&["member", "add", member.did().as_str()]).await;
    relay.until_status("Later.", Verdict::Supported).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn both_sides_hear_of_a_refusal_and_a_new_members_import_then_arrives() {
    let relay = relay_for_members().await;
    let desk = Local::start(|config| config.peers = addresses(&[&relay])).await;
    desk.until_met(1).await;
    let signed = desk.command(&["attest", "Ours.", "--rating", "False"]).await;
    assert!(
        signed["warnings"].to_string().contains("ask its operator to add you as a member"),
        "{signed}"
    );
    let reviews = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/data/reviews.jsonld");
    let mirrors = desk.command(&["import", reviews]).await["mirrors"].take();
    let mirrors = mirrors.as_object().unwrap();
    until("each feed is refused", async || desk.status().refused.len() == 1 + mirrors.len()).await;
    assert_eq!(desk.status().refused[0].feed, desk.did());

    let refused = relay.command(&["usage"]).await["refused"].take();
    let ours =
        refused.as_array().unwrap().iter().find(|feed| feed["did"] == json!(desk.did())).unwrap();
    assert_eq!(
        (&ours["lastRefusal"], &ours["broughtBy"][0]["name"]),
        (&json!("NOTCARRIED"), &json!(desk.peer_id().to_string()))
    );

    relay.add_member(desk.did()).await.unwrap();
    until("the outbox is empty", async || desk.status().outbox == 0).await;
    assert!(desk.status().refused.is_empty());
    let held = relay.feeds(None).await.unwrap().feeds;
    assert!(
        mirrors
            .values()
            .all(|mirror| held.iter().any(|feed| json!(feed.did) == *mirror && feed.records > 1))
    );
}

#[tokio::test]
async fn unfollowing_a_feed_that_the_settings_name_outlasts_a_restart() {
    let author = person(1);
    let node = Local::follower(&author, &[]).await;
    node.command(&["unfollow", author.did().as_str()]).await;
    let node = node.restart(|_| ()).await;
    assert_eq!(refusal(&node, publish(&author, "New.")).await, Some(Code::NotCarried));

    let node = node.restart(|config| config.follow.clear()).await;
    let node = node.restart(|config| config.follow.push(author.did().clone())).await;
    assert_eq!(refusal(&node, publish(&author, "New.")).await, None, "naming it anew follows it");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_removed_members_withdrawal_reaches_the_version_that_the_relay_holds() {
    let relay = relay_for_members().await;
    let desk = Local::start(|config| config.peers = addresses(&[&relay])).await;
    let states = async || {
        let held = relay.claim(factmesh::ClaimHash::of("Ours.")).await;
        held.map(|claim| json!(claim.attestations.iter().map(|it| it.state).collect::<Vec<_>>()))
    };
    relay.add_member(desk.did()).await.unwrap();
    desk.command(&["attest", "Ours.", "--rating", "True"]).await;
    until("it arrives", async || states().await.is_ok_and(|it| it == json!(["live"]))).await;
    relay.command(&["member", "remove", desk.did().as_str()]).await;
    desk.command(&["attest", "Ours.", "--rating", "False"]).await;
    desk.command(&["withdraw", "Ours."]).await;
    until("it is withdrawn", async || states().await.unwrap() == json!(["retracted"])).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_purge_of_a_removed_member_can_be_undone_and_no_import_lets_a_stranger_in() {
    let (relay, member, stranger) = (relay_for_members().await, person(1), person(2));
    relay.add_member(member.did().clone()).await.unwrap();
    relay.give(&[publish(&member, "Ours.")]).await;
    relay.command(&["member", "remove", member.did().as_str()]).await;
    relay.command(&["purge", member.did().as_str()]).await;
    let measure = relay.command(&["moderation"]).await["measures"][0].take();
    assert_eq!(measure["who"], "the operator");
    let undone = relay.command(&["undo", measure["id"].as_str().unwrap()]).await;
    assert!(undone["warnings"].to_string().contains("retraction"), "{undone}");
    assert_eq!(relay.status_of("Ours.").await, Some(Verdict::Supported));

    let file = Desk::at(relay.data_dir()).write("spam.json", publish(&stranger, "Spam.").json());
    let desk = Desk::at(relay.data_dir());
    tokio::task::spawn_blocking(move || desk.output(&["import", &file])).await.unwrap();
    assert_eq!(refusal(&relay, publish(&stranger, "More.")).await, Some(Code::NotCarried));
}

#[test]
fn it_is_a_setting_of_a_relay() {
    assert!(Desk::new().error(&["run", "--members-only"]).contains("add --relay"));
}
