//! A list's flags, changes, stream and Atom feed, and who may read them.

use std::time::Duration;

use factmesh::{
    ChangeQuery,
    view::{AlertKind, Change},
};

use super::*;

const READS: [&str; 4] = [
    "/v1/watchlists/news/flags",
    "/v1/changes?watchlist=news",
    "/v1/stream?watchlist=news",
    "/v1/alerts.atom?watchlist=news",
];

pub(super) fn changes_after(cursor: String) -> ChangeQuery {
    let mut query = ChangeQuery::default();
    query.watchlist = Some(LIST.into());
    query.after = Some(cursor);
    query
}

#[tokio::test]
async fn a_list_is_private_until_it_is_shared() {
    let node = relay().await;
    let statuses = async |token: &str| {
        let mut statuses = Vec::new();
        for path in READS.into_iter().chain(["/v1/watchlists/news/entries"]) {
            let answer = web().get(node.url(path)).bearer_auth(token).send().await.unwrap();
            statuses.push(answer.status().as_u16());
        }
        statuses
    };
    let share = async |shared| {
        let mut list = NewWatchlist::new([doi(1)]);
        list.shared = shared;
        node.set_watchlist(LIST, list).await.unwrap();
    };
    assert_eq!((statuses("").await, statuses(&node.token()).await), (vec![401; 5], vec![404; 5]));
    share(None).await;
    assert_eq!((statuses("").await, statuses(&node.token()).await), (vec![401; 5], vec![200; 5]));
    share(Some(true)).await;
    share(None).await;
    assert_eq!(statuses("").await, [200, 200, 200, 200, 401]);

    let stream = web().get(node.url(READS[2])).send().await.unwrap();
    share(Some(false)).await;
    node.give(&[notice(1, "RETRACTED", 1)]).await;
    let rest = tokio::time::timeout(PATIENCE, stream.text()).await.unwrap();
    assert!(!rest.unwrap_or_default().contains("paper.1"));
}

#[tokio::test]
async fn changes_the_stream_and_atom_keep_to_the_list() {
    let node = relay().await;
    node.give(&[story(1, 1), story(2, 2)]).await;
    watch(&node, [page(1)]).await;
    let query = changes_after(settled_flags(&node).await.cursor);
    let mut stream = node.subscribe(query.clone()).unwrap();
    let mut next = async || stream.next().await.unwrap().unwrap();
    let atom = async || {
        let request = web().get(node.url(READS[3])).bearer_auth(node.token());
        request.send().await.unwrap().text().await.unwrap()
    };

    node.give(&[notice(2, "RETRACTED", 1), notice(1, "RETRACTED", 1)]).await;
    let flagged = next().await.alerts()[0].clone();
    assert_eq!((flagged.kind, flagged.url), (AlertKind::ClaimFlagged, Some(page(1))));
    let changes = node.changes(query, Duration::ZERO).await.unwrap().changes;
    assert_eq!(Vec::from_iter(changes.iter().map(|it| &it.alerts()[0].id)), [&flagged.id]);
    let feed = atom().await;
    assert!(feed.contains(&flagged.id) && !feed.contains("Story 2"), "{feed}");

    let reinstated = notice(1, "REINSTATED", 2);
    node.give(std::slice::from_ref(&reinstated)).await;
    let cleared = next().await.alerts()[0].clone();
    assert_eq!(
        (cleared.kind, cleared.events[0].hash),
        (AlertKind::ClaimCleared, reinstated.hash())
    );
    assert!(atom().await.contains("No longer flagged"));

    // Story 2 was flagged before the reader's cursor, so only a reset can tell of it.
    watch(&node, [page(1), page(2)]).await;
    assert!(matches!(next().await, Change::Reset(_)));
}

#[tokio::test]
async fn following_an_author_resets_readers() {
    let node = Local::relay(&[]).await;
    node.give(&[story(1, 1), story_retraction(1)]).await;
    assert_eq!(watch(&node, [page(1)]).await.flagged, Some(0));
    let mut stream = node.subscribe(changes_after(settled_flags(&node).await.cursor)).unwrap();
    node.follow(desk().did().clone()).await.unwrap();
    assert!(matches!(stream.next().await, Some(Ok(Change::Reset(_)))));
    assert_eq!(settled_flags(&node).await.flags.len(), 1);
}

#[tokio::test]
async fn pages_of_flags_share_the_first_cursor() {
    let node = relay().await;
    node.give(&Vec::from_iter((0..5).map(|paper| notice(paper, "RETRACTED", 1)))).await;
    watch(&node, (0..5).map(doi)).await;
    let first = settled_flags(&node).await;
    let mut flags = Vec::new();
    let mut after = None;
    for unwatched in 10..13 {
        let request = web().get(node.url(READS[0])).bearer_auth(node.token());
        let request = request.query(&[("limit", Some("2".to_owned())), ("after", after)]);
        let page: factmesh::view::Flags = request.send().await.unwrap().json().await.unwrap();
        assert_eq!(page.cursor, first.cursor);
        flags.extend(page.flags);
        after = page.next;
        node.give(&[notice(unwatched, "RETRACTED", 1)]).await;
    }
    assert_eq!((flags.len(), after), (5, None));
    assert_eq!(believed(flags), believed(first.flags));
}
