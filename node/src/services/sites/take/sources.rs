//! Filling in whose claim each source is. A site gives a hash and a URL, and a cascade needs an
//! author.

use std::collections::HashSet;

use factmesh_protocol::{
    ClaimHash, Did, SourceId,
    formats::origin_of,
    record::Citation,
    site::{Entry, plan::Held},
};
use serde_json::{Map, Value, json};

use super::plans::Planner;
use crate::{
    Result,
    core::query::{Query, names_in},
};

impl Planner {
    /// A link once made stays, or erasing a cited claim would clear the flag that it raised.
    pub fn link_sources(
        &self,
        query: &Query,
        mut content: Map<String, Value>,
        entry: &Entry,
        held: &Held,
    ) -> Result<Map<String, Value>> {
        let Some(Value::Array(sources)) = content.get_mut("sources") else { return Ok(content) };
        let last = held.content.as_ref().and_then(|record| record.body().content());
        let linked = last.map_or(&[][..], |last| &last.sources);
        let is_own_export = entry.is_exported && self.own_export().is_some();
        let mut on_pages = Vec::new();
        let mut embedded = Vec::new();
        for source in sources.iter_mut() {
            let Ok(cited) = serde_json::from_value::<Citation>(source.clone()) else { continue };
            if !(is_own_export && linked.contains(&cited)) {
                embedded.extend(cited.uri.iter().flat_map(|uri| names_in(uri)));
            }
            match (cited.claim, &cited.uri) {
                _ if cited.author.is_some() || (is_own_export && linked.contains(&cited)) => {}
                (Some(claim), _) => {
                    if let Some(author) = self.author_of(query, claim, &cited, linked)?
                        && let Some(members) = source.as_object_mut()
                    {
                        members.insert("author".into(), json!(author));
                    }
                }
                (None, Some(uri)) if origin_of(uri).as_deref() != self.origin() => {
                    let known =
                        linked.iter().filter(|one| one.claim.is_some() && one.uri == cited.uri);
                    on_pages.extend(known.cloned().chain(self.claims_on_page(query, uri, held)?));
                }
                _ => {}
            }
        }
        for cited in on_pages {
            let is_listed = |source: &Value| source["claimHash"] == json!(cited.claim);
            let may_name = cited.author.as_ref().is_some_and(|author| self.may_name(query, author));
            if may_name && !sources.iter().any(is_listed) {
                sources.push(json!(cited));
            }
        }
        add_unmatched(sources, embedded);
        Ok(content)
    }

    /// A sheet may cite a page before the row that is on it. The site's own claims are then linked
    /// by their page, and naming them too would have the same sheet signed a second time.
    fn claims_on_page(&self, query: &Query, uri: &str, held: &Held) -> Result<Vec<Citation>> {
        let mut cited = query.claims_on_page(uri)?;
        if self.delivery.address.is_empty() && held.content.is_some() && !cited.is_empty() {
            let speakers = query.speakers(&SourceId::new(uri))?;
            cited.retain(|one| one.author.as_ref().is_none_or(|author| !speakers.contains(author)));
        }
        Ok(cited)
    }

    /// None if it is the citing author, or if there is no telling.
    fn author_of(
        &self,
        query: &Query,
        claim: ClaimHash,
        cited: &Citation,
        linked: &[Citation],
    ) -> Result<Option<Did>> {
        let known = linked.iter().find(|one| one.claim == cited.claim && one.uri == cited.uri);
        if let Some(author) = known.and_then(|known| known.author.clone())
            && query.first_assertion(claim, std::slice::from_ref(&author))?.is_some()
        {
            return Ok(Some(author));
        }
        let origin = cited.uri.as_deref().and_then(origin_of);
        let elsewhere = origin.as_deref().filter(|origin| Some(*origin) != self.origin());
        let is_own =
            query.first_assertion(claim, &self.authors)?.is_some() || self.will_state(claim);
        if is_own && elsewhere.is_none() {
            return Ok(None);
        }
        let may_name = |author: &Did| self.may_name(query, author);
        let found = query.author_at(claim, origin.as_deref(), may_name)?;
        // If that site is followed later, its mirror's claim will be there for the link to reach.
        let awaited = elsewhere.filter(|_| !is_own).map(|origin| (self.mirror_of)(origin));
        Ok(found.or(awaited))
    }

    /// A local mirror is named only by another.
    fn may_name(&self, query: &Query, author: &Did) -> bool {
        let is_local = self.delivery.mirrored.as_ref().is_some_and(|site| site.local);
        !self.authors.contains(author) && (is_local || !query.carrying.policy.is_local(author))
    }

    fn origin(&self) -> Option<&str> {
        match &self.delivery.mirrored {
            Some(site) => Some(&site.publisher.origin),
            None => self.delivery.claims.as_ref()?.origin.as_deref(),
        }
    }
}

/// Adds the papers that `check` would find in a `uri`, such as a whole citation, and that no entry
/// has among its keys.
fn add_unmatched(sources: &mut Vec<Value>, names: Vec<String>) {
    let uris = sources.iter().filter_map(|source| source["uri"].as_str());
    let mut keys: HashSet<_> = uris.flat_map(SourceId::keys).collect();
    for name in names {
        let own = SourceId::keys(&name);
        if own.iter().any(|key| key.is_paper() && !keys.contains(key)) {
            keys.extend(own);
            sources.push(json!({"uri": name}));
        }
    }
}
