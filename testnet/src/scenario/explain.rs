//! Why a run failed: what is wrong on which node, and what that node last asked of its peers.

use factmesh::{RecordHash, Timestamp, internals::Exchange};
use serde::Serialize;

use super::{judge::Judgement, ledger::Ledger, plan::Plan};

const NODES_SHOWN: usize = 5;
const DEFECTS_SHOWN: usize = 5;
const EXCHANGES_SHOWN: usize = 12;

#[derive(Serialize)]
pub struct Explanation {
    pub node: usize,
    pub lacks: Vec<RecordHash>,
    pub defects: Vec<String>,
    pub exchanges: Vec<String>,
}

/// Explains a few nodes. Those that lack what a linked node holds come first, since delivery stopped
/// there, and on each node retractions do. `exchanges` gives a node's own, and the time by its clock.
pub fn explain(
    plan: &Plan,
    ledger: &Ledger,
    judgement: &Judgement,
    exchanges: impl Fn(usize) -> (Vec<Exchange>, Timestamp),
) -> Vec<Explanation> {
    let holders = |node: usize, hash: &RecordHash| -> Vec<_> {
        plan.linked(node).filter(|other| ledger.nodes[*other].records.contains_key(hash)).collect()
    };
    let mut nodes: Vec<_> = judgement.defects.iter().collect();
    nodes.sort_by_cached_key(|(node, it)| {
        it.lacks.iter().all(|hash| holders(**node, hash).is_empty())
    });
    let explained = nodes.into_iter().take(NODES_SHOWN).map(|(&node, found)| {
        let mut lacks = found.lacks.clone();
        lacks.sort_by_key(|hash| ledger.authored[hash].body().severity().is_none());
        let lacking = lacks.iter().map(|hash| {
            let kind = ledger.authored[hash].type_name();
            let author = ledger.numbers[ledger.authored[hash].author()];
            let holders = holders(node, hash);
            format!(
                "lacks {hash} ({kind} by node {author}); linked nodes that hold it: {holders:?}"
            )
        });
        let forged = found.forgeries.iter().map(|hash| format!("holds the forgery {hash}"));
        let misjudged = found.misjudged.iter().map(|id| format!("misjudges {}", id.claim));
        let mut defects: Vec<_> = forged.chain(lacking).chain(misjudged).collect();
        if let more @ 1.. = defects.len().saturating_sub(DEFECTS_SHOWN) {
            defects.splice(DEFECTS_SHOWN.., [format!("and {more} more")]);
        }
        let (exchanges, now) = exchanges(node);
        let last = exchanges.iter().skip(exchanges.len().saturating_sub(EXCHANGES_SHOWN));
        let line = |it: &Exchange| {
            format!("{:.1} s ago, {}, {}", now.since(it.time).as_secs_f64(), it.peer, it.outcome)
        };
        Explanation { node, lacks, defects, exchanges: last.map(line).collect() }
    });
    explained.collect()
}
