//! A relay that lacks thousands of records takes them in the order in which its peer got them.

use std::{collections::HashSet, time::Duration};

use factmesh::{ChangeQuery, Record, Verdict, view::Change};

use crate::harness::*;

const AUTHORS: u32 = 50;
const CLAIMS: u32 = 5000;

/// Its authors take turns, and the last record is a retraction.
async fn busy_relay() -> Local {
    let (authors, relay): (Vec<_>, _) =
        ((0..AUTHORS).map(person).collect(), Local::relay(&[]).await);
    let claims = (0..CLAIMS).zip(authors.iter().cycle());
    let claims = claims.map(|(at, author)| publish(author, &at.to_string()));
    relay.give(&claims.chain([sign(&authors[0], &retraction("0"))]).collect::<Vec<_>>()).await;
    relay
}

async fn first_records(node: &Local) -> Vec<Record> {
    let mut query = ChangeQuery::default();
    query.limit = Some(200);
    let changes = node.changes(query, Duration::ZERO).await.unwrap().changes;
    let record = |change| match change {
        Change::Record(change) => Record::verify(change.record.to_string().as_bytes()).ok(),
        _ => None,
    };
    changes.into_iter().filter_map(record).collect()
}

#[tokio::test]
async fn a_new_relay_takes_corrections_first_then_all_feeds_together_and_nothing_local() {
    let source = busy_relay().await;
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/data/reviews.jsonld");
    source.command(&["import", "--local", file]).await;
    assert!(source.status().records > u64::from(CLAIMS) + 1);

    let new = Local::relay(&[&source]).await;
    new.until_met(1).await;
    assert_eq!((new.status().records, new.status().traffic.behind), (u64::from(CLAIMS) + 1, 0));
    let first = first_records(&new).await;
    assert_eq!(first[0].type_name(), "RETRACTED");
    assert_eq!(first.iter().map(Record::author).collect::<HashSet<_>>().len(), AUTHORS as usize);
}

#[tokio::test]
async fn a_new_relay_that_blocks_one_author_still_gets_all_the_others() {
    let (source, new) = (busy_relay().await, Local::relay(&[]).await);
    new.give(&[publish(&person(1), "spam")]).await;
    new.command(&["purge", person(1).did().as_str()]).await;

    let new = new.restart(|config| config.peers = addresses(&[&source])).await;
    new.until_met(1).await;
    assert_eq!(new.status().records, u64::from(CLAIMS - CLAIMS / AUTHORS) + 1);
    assert_eq!(new.status_of("0").await, Some(Verdict::Retracted));
}
