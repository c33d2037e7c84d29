//! The outcome of a run, for scripts and for people.

use std::time::Duration;

use bytesize::ByteSize;
use factmesh::RecordHash;
use serde::Serialize;

use super::{explain::Explanation, file::Scenario, judge::Judgement, ledger::Ledger, plan::Plan};
use crate::support::{millis, percentile};

const PLOT_WIDTH: usize = 48;

/// How things stood when the run ended.
pub struct Ending {
    pub judgement: Judgement,
    pub explanations: Vec<Explanation>,
    pub converged_after: Option<Duration>,
    pub bytes: u64,
    pub forgers_connected: usize,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Report {
    nodes: usize,
    pub seed: u64,
    records: usize,
    expected: usize,
    delivered: usize,
    pub converged: bool,
    /// From the last step of the timeline.
    pub converged_after_ms: Option<f64>,
    /// From asking for a record to be signed until another node's change log shows it.
    latency_ms: Spread,
    /// From asking for a retraction until a node has flagged all that rests on it. Claims signed
    /// after the retraction count too.
    flagged_ms: Spread,
    /// The longest of those.
    cascade_ms: Option<f64>,
    bytes: u64,
    faulty: Faults,
    /// Nodes that lack a record, hold a forgery or misjudge a claim.
    nodes_failing: usize,
    /// A few of them.
    failures: Vec<Explanation>,
}

#[derive(Serialize)]
struct Spread {
    count: usize,
    p50: Option<f64>,
    p99: Option<f64>,
    max: Option<f64>,
    #[serde(skip)]
    sorted: Vec<f64>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Faults {
    peers: usize,
    invalid_refused: u64,
    invalid_stored: usize,
    invalid_forwarded: u64,
    bans: u64,
    forgers: usize,
    forgers_cut_off: usize,
    /// Flooders' records held, summed over the honest nodes.
    flood_stored: u64,
}

impl Report {
    pub fn new(scenario: &Scenario, plan: &Plan, ledger: &Ledger, ending: Ending) -> Self {
        let Judgement { expected, defects } = ending.judgement;
        let delay = |(hash, at): (&RecordHash, &Duration)| {
            Some(millis(at.saturating_sub(*ledger.signed_at.get(hash)?)))
        };
        let from_others = ledger.nodes.iter().zip(&plan.nodes).flat_map(|(seen, node)| {
            let is_others =
                |hash| ledger.authored.get(hash).is_some_and(|it| *it.author() != node.did);
            seen.records.iter().filter(move |(hash, _)| is_others(*hash))
        });
        let flagged_ms =
            Spread::of(ledger.nodes.iter().flat_map(|seen| &seen.flagged_at).filter_map(delay));
        Self {
            nodes: scenario.nodes,
            seed: scenario.seed,
            records: ledger.authored.len(),
            expected,
            delivered: expected - defects.values().map(|it| it.lacks.len()).sum::<usize>(),
            converged: ending.converged_after.is_some() && ledger.invalid_forwarded == 0,
            converged_after_ms: ending.converged_after.map(millis),
            latency_ms: Spread::of(from_others.filter_map(delay)),
            cascade_ms: flagged_ms.max,
            flagged_ms,
            bytes: ending.bytes,
            faulty: Faults {
                peers: plan.faulty.len(),
                invalid_refused: ledger.refused,
                invalid_stored: defects.values().map(|it| it.forgeries.len()).sum(),
                invalid_forwarded: ledger.invalid_forwarded,
                bans: ledger.bans,
                forgers: scenario.faulty.forgers,
                forgers_cut_off: scenario.faulty.forgers - ending.forgers_connected,
                flood_stored: ledger.nodes.iter().map(|seen| seen.strangers_records).sum(),
            },
            nodes_failing: defects.len(),
            failures: ending.explanations,
        }
    }

    pub fn for_people(&self, scenario: &Scenario) -> String {
        let verdict = match self.converged_after_ms.filter(|_| self.converged) {
            Some(after) => format!("yes, {:.1} s after the last step", after / 1000.0),
            None if self.delivered < self.expected => "NO: records are missing".into(),
            None if self.faulty.invalid_stored > 0 || self.faulty.invalid_forwarded > 0 => {
                "NO: invalid records got through".into()
            }
            None => "NO: statuses differ, or a node is still at work".into(),
        };
        let mut lines = vec![
            scenario.description.replace(char::is_control, " "),
            format!(
                "nodes       {} honest, {} faulty, seed {}",
                self.nodes, self.faulty.peers, self.seed
            ),
            format!("converged   {verdict}"),
            format!(
                "delivered   {} of {} copies of {} records",
                self.delivered, self.expected, self.records
            ),
            format!("latency     {}", self.latency_ms.summary()),
            format!("flagged     {}", self.flagged_ms.summary()),
            format!("traffic     {} between honest nodes", ByteSize(self.bytes)),
        ];
        let faults = &self.faulty;
        if faults.peers > 0 {
            lines.push(format!(
                "forgeries   {} refused, {} stored, {} forwarded",
                faults.invalid_refused, faults.invalid_stored, faults.invalid_forwarded
            ));
            lines.push(format!(
                "forgers     {} of {} cut off by every honest node",
                faults.forgers_cut_off, faults.forgers
            ));
            lines.push(format!(
                "flood       {} copies of flooders' records stored",
                faults.flood_stored
            ));
        }
        lines.extend([String::new(), "Time from signing to arrival:".into()]);
        lines.extend(self.latency_ms.plot());
        for Explanation { node, defects, exchanges, .. } in &self.failures {
            lines.push(format!("\nNode {node}, one of {} that fail:", self.nodes_failing));
            lines.extend(defects.iter().map(|defect| format!("  {defect}")));
            lines.push("  Its last exchanges:".into());
            lines.extend(exchanges.iter().map(|exchange| format!("    {exchange}")));
        }
        lines.join("\n").trim_start().to_owned()
    }
}

impl Spread {
    fn of(values: impl Iterator<Item = f64>) -> Self {
        let mut sorted: Vec<_> = values.collect();
        sorted.sort_by(f64::total_cmp);
        let [p50, p99, max] = [0.5, 0.99, 1.0].map(|share| percentile(&sorted, share));
        Self { count: sorted.len(), p50, p99, max, sorted }
    }

    fn summary(&self) -> String {
        match (self.p50, self.p99, self.max) {
            (Some(p50), Some(p99), Some(max)) => {
                format!("p50 {p50} ms, p99 {p99} ms, max {max} ms, of {}", self.count)
            }
            _ => "nothing to measure".into(),
        }
    }

    /// A histogram whose rows double, since delays run from a millisecond to the length of a
    /// partition.
    fn plot(&self) -> Vec<String> {
        let row_of = |delay: &f64| delay.max(1.0).log2().ceil() as u32;
        let (Some(first), Some(last)) =
            (self.sorted.first().map(row_of), self.sorted.last().map(row_of))
        else {
            return Vec::new();
        };
        let rows: Vec<_> = (first..=last)
            .map(|row| {
                (1u64 << row, self.sorted.iter().filter(|delay| row_of(delay) == row).count())
            })
            .collect();
        let tallest = rows.iter().map(|(_, count)| *count).max().unwrap_or(1);
        let line = |(bound, count): (u64, usize)| {
            format!(
                "  ≤ {bound:>6} ms  {:PLOT_WIDTH$} {count}",
                "█".repeat((count * PLOT_WIDTH).div_ceil(tallest))
            )
        };
        rows.into_iter().map(line).collect()
    }
}
