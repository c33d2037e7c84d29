//! What a node tells Prometheus. Most figures are read when they are asked for, from the parts that
//! keep them anyway.

use std::time::Duration;

use prometheus_client::{
    encoding::text::encode,
    metrics::{
        counter::{ConstCounter, Counter},
        family::Family,
        gauge::{ConstGauge, Gauge},
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};

use crate::{Error, Result, app::App, view::ListAge};

type Labels<const N: usize> = [(&'static str, String); N];

/// The HTTP requests answered. A route is its pattern, so callers cannot add labels.
pub(crate) struct Requests {
    counts: Family<Labels<2>, Counter>,
    seconds: Family<Labels<1>, Histogram>,
}

/// What the HTTP server holds now.
pub(crate) struct Load {
    pub connections: usize,
    pub streams: usize,
    pub body_bytes: u64,
}

impl Default for Requests {
    fn default() -> Self {
        let from_a_millisecond = || Histogram::new(exponential_buckets(0.001, 4.0, 8));
        Self {
            counts: Family::default(),
            seconds: Family::new_with_constructor(from_a_millisecond),
        }
    }
}

impl Requests {
    pub fn record(&self, route: &str, status: u16, took: Duration) {
        let route = ("route", route.to_owned());
        self.counts.get_or_create(&[route.clone(), ("status", status.to_string())]).inc();
        self.seconds.get_or_create(&[route]).observe(took.as_secs_f64());
    }
}

/// The metrics in the OpenMetrics text format. It reads the disk.
pub(crate) fn render(app: &App, requests: &Requests, load: Load) -> Result<String> {
    let status = app.status();
    let gauges = app.core.gauges();
    let head = app.core.reader().head();
    let traffic = &status.traffic;
    let sync_lag = app.net.as_ref().and_then(|net| net.syncer.lag()).unwrap_or_default();
    let runtime = tokio::runtime::Handle::current().metrics();
    let is_healthy = app.core.health_problem().is_none();
    let webhooks = app.watchlists.webhooks.gauges()?;
    let mut registry = Registry::with_prefix("factmesh");

    for (name, help, value) in [
        ("healthy", "1 while the node takes writes and has not stalled", is_healthy.into()),
        ("settled", "1 while no cascade work is queued or parked", status.settled.into()),
        ("followed_settled", "The same, for followed feeds", status.followed_settled.into()),
        ("records", "Records held", status.records),
        ("feeds", "Feeds held", status.feeds),
        ("peers", "Peers connected", status.peers as u64),
        (
            "sync_behind_records",
            "Records that peers have and sync has yet to fetch",
            traffic.behind,
        ),
        ("sync_lag_seconds", "The longest time since a sync round with a peer", sync_lag.as_secs()),
        ("writer_queue_records", "Records waiting for the writer", gauges.queued_records as u64),
        ("writer_batch_seconds", "The age of the writer's batch", gauges.batch_time.as_secs()),
        ("read_queue", "Reads waiting for their turn", gauges.queued_reads as u64),
        ("outbox_records", "Own records that no peer has acknowledged", status.outbox),
        ("cascade_backlog", "Steps of cascade work that are queued", head.backlog),
        ("cascade_followed_backlog", "Those that bear on followed feeds", head.followed_backlog),
        ("cascade_followed_seconds", "For how long some have", gauges.cascade_time.as_secs()),
        ("parked_feeds", "Feeds whose cascade work waits for room in a quota", head.parked),
        ("merge_backlog_bytes", "Indexes that are due to be merged", head.unmerged),
        ("disk_bytes", "The size of the store's files", gauges.disk_bytes),
        ("quota_used_bytes", "What the records are charged for", status.disk),
        ("quota_bytes", "The budget for them", status.max_disk),
        ("http_connections", "HTTP connections open, streams aside", load.connections as u64),
        ("http_body_bytes", "Large bodies in memory, of callers without a token", load.body_bytes),
        ("streams", "Event streams open", load.streams as u64),
        ("webhooks", "Watch lists that have a webhook", webhooks.webhooks),
        ("webhooks_failing", "Those whose last attempt failed", webhooks.failing),
        ("webhooks_stopped", "Those that are no longer tried", webhooks.stopped),
        ("webhook_queue", "Messages that receivers have not taken", webhooks.queued),
        ("tasks", "Tasks alive in the async runtime", runtime.num_alive_tasks() as u64),
    ] {
        registry.register(name, help, ConstGauge::new(value));
    }
    for (name, help, value) in [
        ("synced_records", "Records stored from sync", traffic.synced),
        ("gossiped_records", "Records stored from gossip", traffic.gossiped),
        ("gossip_dropped", "Gossip left to sync for lack of room", traffic.gossip_dropped),
        ("peer_invalid_records", "Invalid records that peers sent", traffic.invalid),
        ("webhook_deliveries", "Messages that receivers took", webhooks.delivered),
        ("webhook_failures", "Attempts that failed", webhooks.failed),
        ("peer_bans", "Times that a peer was cut off for them", traffic.bans),
    ] {
        registry.register(name, help, ConstCounter::new(value));
    }

    register_lists(&mut registry, &status.lists);
    let outcomes = Family::<Labels<2>, Counter>::default();
    for (outcome, code, count) in gauges.outcomes {
        let code = code.map(|code| code.to_string()).unwrap_or_default();
        outcomes
            .get_or_create(&[("outcome", outcome.as_str().into()), ("code", code)])
            .inc_by(count);
    }
    registry.register("record_outcomes", "What became of the records offered", outcomes);
    registry.register("http_requests", "HTTP requests answered", requests.counts.clone());
    registry.register(
        "http_request_seconds",
        "The time to an answer's head",
        requests.seconds.clone(),
    );

    let mut text = String::new();
    encode(&mut text, &registry).map_err(Error::internal)?;
    Ok(text)
}

fn register_lists(registry: &mut Registry, lists: &[ListAge]) {
    let mut register = |name: &str, help: &str, value: fn(&ListAge) -> u64| {
        let family = Family::<Labels<1>, Gauge>::default();
        for list in lists {
            let value = value(list).try_into().unwrap_or(i64::MAX);
            family.get_or_create(&[("list", list.name.clone())]).set(value);
        }
        registry.register(name, help, family);
    };
    register("list_age_seconds", "The time since a list was known fresh", |it| it.age_seconds);
    register("list_stale", "1 while that is far over its period", |it| it.stale.into());
    register("list_failing", "1 if its last poll failed", |it| it.failing.into());
    register("list_skipped_items", "Its items that could not be used", |it| it.skipped);
}
