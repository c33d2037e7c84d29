//! Numbering feeds and graph nodes as they are first met.

use factmesh_protocol::{AssertionId, Did, RecordHash, SourceId};

use super::Batch;
use crate::{
    Result,
    graph::{Mark, State, assertion_key, mark_key, source_key},
    keys::{FeedNo, Key, NodeNo, Table},
};

impl Batch<'_> {
    pub(super) fn name_feed(&mut self, author: &Did) -> Result<FeedNo> {
        let committed = || self.writer.shared.read().feeds.get(author).map(|feed| feed.no);
        if let Some(known) = self.feeds.get(author).map(|feed| feed.no).or_else(committed) {
            return Ok(known);
        }
        if let Some(known) = self.kv.feed_no(author)? {
            return Ok(known);
        }
        self.counters.last_feed_no += 1;
        let feed = FeedNo(self.counters.last_feed_no);
        self.kv.put(Table::FeedName.key().bytes(author.as_str()), &feed)?;
        Ok(feed)
    }

    pub(super) fn name_assertion(&mut self, assertion: &AssertionId) -> Result<NodeNo> {
        let feed = self.name_feed(&assertion.author)?;
        let (node, is_new) = self.name_node(assertion_key(assertion.claim, feed))?;
        if is_new {
            self.kv.put(Table::Assertion.key().node(node), &State::new(assertion))?;
        }
        Ok(node)
    }

    pub(super) fn name_source(&mut self, source: &SourceId) -> Result<NodeNo> {
        Ok(self.name_node(source_key(source))?.0)
    }

    pub(super) fn name_declared(&mut self, cause: RecordHash) -> Result<NodeNo> {
        let (node, is_new) = self.name_node(Table::DeclaredName.key().hash(cause))?;
        if is_new && !self.kv.has(&Table::Lifted.key().hash(cause))? {
            self.kv.put(mark_key(node, cause), &Mark::Declared)?;
        }
        Ok(node)
    }

    fn name_node(&mut self, name: Key) -> Result<(NodeNo, bool)> {
        if let Some(known) = self.kv.get(&name)? {
            return Ok((known, false));
        }
        self.counters.last_node_no += 1;
        let node = NodeNo(self.counters.last_node_no);
        self.kv.put(name, &node)?;
        Ok((node, true))
    }
}
