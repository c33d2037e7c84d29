//! Registers feeds and numbers graph nodes when they first appear.

use factmesh_protocol::{AssertionId, Did, RecordHash};

use super::Batch;
use crate::{
    Result,
    graph::{Mark, State, assertion_key, mark_key},
    keys::{FeedId, Key, NodeNo, SourceHash, Table},
};

impl Batch<'_> {
    pub(super) fn name_feed(&mut self, author: &Did) -> Result<FeedId> {
        let feed = FeedId::of(author);
        let key = Table::FeedName.key().feed(feed);
        let is_held =
            self.feeds.contains_key(&feed) || self.writer.shared.read().feeds.contains_key(author);
        if !is_held && !self.kv.has(&key)? {
            self.kv.put(key, author)?;
        }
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

    pub(super) fn name_source(&mut self, source: SourceHash) -> Result<NodeNo> {
        Ok(self.name_node(Table::SourceName.key().source(source))?.0)
    }

    pub(super) fn name_site(&mut self, site: SourceHash) -> Result<NodeNo> {
        Ok(self.name_node(Table::SiteName.key().source(site))?.0)
    }

    pub(super) fn name_page(&mut self, page: SourceHash, feed: FeedId) -> Result<NodeNo> {
        let (node, is_new) = self.name_node(Table::PageName.key().source(page).feed(feed))?;
        if is_new {
            self.kv.put(Table::PageOf.key().node(node), &(page, feed))?;
            self.start_gathering(node, page, feed)?;
        }
        Ok(node)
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
        let is_page = Table::PageName.holds(&name.0);
        self.counters.last_node_no = (self.counters.last_node_no | 1) + 1 + u64::from(is_page);
        let node = NodeNo(self.counters.last_node_no);
        self.kv.put(name, &node)?;
        Ok((node, true))
    }
}
