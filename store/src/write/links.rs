//! What an assertion links to, by its last publication and its last declaration.

use std::collections::HashSet;

use factmesh_protocol::{
    Body, Record, SourceId,
    record::{Content, Event},
    status::{Link, links},
};

use super::{Batch, queue::Task};
use crate::{
    Result,
    graph::{LinkKind, links_key},
    keys::{EventKind, FeedId, NodeNo, Seq, SourceHash, Table},
};

impl Batch<'_> {
    /// Follows a change in which publication is the last. `at_hand` need not be read again.
    pub(super) fn refresh_content(
        &mut self,
        node: NodeNo,
        at_hand: Option<(&Record, Seq)>,
    ) -> Result<()> {
        let last = self.last_event(node, EventKind::Publication, at_hand)?;
        self.set_content(node, last.as_ref().map(|(record, seq)| (record, *seq)))
    }

    /// `last` is the assertion's last publication.
    pub(super) fn set_content(&mut self, node: NodeNo, last: Option<(&Record, Seq)>) -> Result<()> {
        let mut targets = Vec::new();
        let mut content = None;
        let mut page = None;
        if let Some((record, seq)) = last
            && let Some(published) = record.body().content()
        {
            targets = self.name_sources(record, published)?;
            content = Some((seq, published.verdict));
            page = Some(SourceHash::of(&SourceId::new(&published.url)));
        }
        let old = match std::mem::replace(&mut self.touch(node)?.content, content) {
            Some(_) => self.kv.links_of_kind(node, LinkKind::Sources)?,
            None => Vec::new(),
        };
        self.set_page(node, page)?;
        self.set_links(node, LinkKind::Sources, old, targets)
    }

    /// Follows a change in which declaration is the last.
    pub(super) fn refresh_declared(&mut self, node: NodeNo, at_hand: (&Record, Seq)) -> Result<()> {
        let mut targets = Vec::new();
        if let Some((record, _)) = self.last_event(node, EventKind::Declaration, Some(at_hand))?
            && let Body::Event(_, Event::CascadeTriggered { causes }) = record.body()
        {
            for cause in causes.as_deref().unwrap_or(&[record.hash()]) {
                targets.push(self.name_declared(*cause)?);
            }
        }
        let old = self.kv.links_of_kind(node, LinkKind::Declared)?;
        self.set_links(node, LinkKind::Declared, old, targets)
    }

    pub(super) fn relink(&mut self, node: NodeNo) -> Result<()> {
        self.refresh_content(node, None)
    }

    /// Does again, for the feed's next record, all that parking may have dropped.
    pub(super) fn resume(&mut self, feed: FeedId, after: &[u8]) -> Result<()> {
        let items = Table::FeedItem.key().feed(feed);
        let Some(item) = self.kv.scan_after(&items, after).next().transpose()? else {
            return Ok(());
        };
        let event = self.kv.locate(item.final_hash())?.and_then(|at| at.event);
        if let Some((node, _)) = event
            && let Some(first) = self.kv.first(&Table::Event.key().node(node))?
            && first.bytes == item.bytes
        {
            self.relink(node)?;
            self.push(feed, Task::Doubt { node, dropped: None, after: None })?;
            let links: Vec<_> = self.kv.links(node)?.collect::<Result<_>>()?;
            for from in links {
                self.draw_from(node, feed, from)?;
            }
            self.resume_page(node)?;
        }
        self.push(feed, Task::Resume { feed, after: item.suffix().to_vec() })
    }

    fn name_sources(&mut self, record: &Record, content: &Content) -> Result<Vec<NodeNo>> {
        let mut targets = Vec::new();
        for link in links(record.author(), content) {
            match link {
                Link::Assertion(cited) => targets.push(self.name_assertion(&cited)?),
                Link::Source(key) => {
                    targets.push(self.name_source(SourceHash::of(&key))?);
                    if let Some(page) = content.cited_page(&key) {
                        targets.extend(self.name_cited_page(page, record.author())?);
                    }
                }
            }
        }
        Ok(targets)
    }

    fn set_links(
        &mut self,
        node: NodeNo,
        kind: LinkKind,
        old: Vec<NodeNo>,
        mut links: Vec<NodeNo>,
    ) -> Result<()> {
        let mut kept = HashSet::new();
        links.retain(|target| kept.insert(*target));
        self.links_seen += 4 * links.len();
        if old == links {
            return Ok(());
        }
        self.kv.put_if(!links.is_empty(), links_key(node, kind), &links)?;

        let state = self.touch(node)?;
        let name = u64::from_be_bytes(std::array::from_fn(|at| state.claim[at]));
        let (feed, known): (_, HashSet<_>) = (state.feed(), old.iter().collect());
        for from in links.iter().filter(|from| !known.contains(from)) {
            self.link(node, feed, name, *from)?;
        }
        self.unlink(node, feed, old.iter().copied().filter(|from| !kept.contains(from)).collect())
    }

    fn last_event(
        &self,
        node: NodeNo,
        kind: EventKind,
        at_hand: Option<(&Record, Seq)>,
    ) -> Result<Option<(Record, Seq)>> {
        let Some(row) = self.kv.first(&Table::Event.key().node(node).byte(kind as u8))? else {
            return Ok(None);
        };
        let seq = row.value()?;
        let record = match at_hand {
            Some((record, its_seq)) if its_seq == seq => Some(record.clone()),
            _ => self.kv.record_at(seq)?,
        };
        Ok(record.map(|record| (record, seq)))
    }
}
