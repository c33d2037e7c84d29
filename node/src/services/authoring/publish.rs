//! Stating a claim, and changing it.

use factmesh_protocol::{
    ClaimHash, SourceId, Verdict, claim::canonical, formats::without_nulls, record::Citation,
};
use serde_json::{Value, json};

use super::{details, drafter::Drafter};
use crate::{
    Error, Result,
    action::{NewClaim, Update},
    core::query::{excerpt, members},
};

impl NewClaim {
    pub(super) fn draft(self, drafter: &mut Drafter<'_>) -> Result<Value> {
        check(Some(&self.text), Some(&self.url), Some(self.verdict), drafter)?;
        let sources = link_all(&self.sources, Some(&self.url), drafter)?;
        let mut claim = without_nulls(json!({
            "claimText": self.text,
            "claimType": self.claim_type,
            "url": self.url,
            "primaryVerdict": self.verdict,
            "topic": self.topic,
            "sources": (!sources.is_empty()).then_some(sources),
        }));
        details::set(&mut claim, (&self).into())?;
        Ok(json!({"type": "PUBLISHED", "claim": claim}))
    }
}

impl Update {
    /// The last is the one that was asked for.
    pub(super) fn drafts(self, drafter: &mut Drafter<'_>) -> Result<Vec<Value>> {
        check(self.text.as_deref(), self.url.as_deref(), self.verdict, drafter)?;
        let own = drafter.own_assertion(&self.claim)?;
        let lost = || Error::bad_request("this node holds no text of that claim; publish it again");
        let mut last = members(&own.content.ok_or_else(lost)?);
        let mut entry = last["claim"].take();
        let claim = own.id.claim;
        let is_successor = self.text.as_ref().is_some_and(|text| ClaimHash::of(text) != claim);
        let mut group =
            [&last, &entry].iter().find_map(|it| it["claimGroupId"].as_str()).map(Into::into);
        let mut drafts = Vec::new();
        if is_successor && !entry["claimGroupId"].is_string() {
            // Both wordings get it, so that a reader of either can find the other (FACTCHECK §4.2).
            entry["claimGroupId"] = json!(group.get_or_insert_with(|| group_of(claim, &entry)));
            drafts.push(json!({"type": "UPDATED", "claim": entry, "claimGroupId": group}));
        }
        for name in self.unset.iter().map(|detail| json!(detail)) {
            entry[name.as_str().unwrap_or_default()] = Value::Null;
        }
        details::set(&mut entry, (&self).into())?;
        let changes = json!({
            "claimText": self.text, "url": self.url, "primaryVerdict": self.verdict,
            "claimType": self.claim_type, "topic": self.topic,
        });
        for (name, value) in without_nulls(changes).as_object().into_iter().flatten() {
            entry[name] = value.clone();
        }
        let held = entry["sources"].take();
        let edit =
            SourceEdit { all: &self.sources, add: &self.add_sources, drop: &self.drop_sources };
        entry["sources"] = edit.apply(held, entry["url"].as_str(), drafter)?.into();

        if is_successor {
            entry["revises"] = json!(claim);
            entry["claimHash"] = Value::Null;
            drafter.remarks.note(format!(
                "the new wording is a claim of its own; if the old one was wrong, retract {claim} too"
            ));
        }
        drafts.push(json!({
            "type": if is_successor { "PUBLISHED" } else { "UPDATED" },
            "claim": without_nulls(entry),
            "claimGroupId": group,
            "rationale": self.reason,
        }));
        Ok(drafts)
    }
}

/// Changes to the sources of a claim or of an attestation, as they were typed.
pub(super) struct SourceEdit<'a> {
    /// Unless empty, these replace those held.
    pub all: &'a [String],
    pub add: &'a [String],
    pub drop: &'a [String],
}

impl SourceEdit<'_> {
    pub fn apply(
        &self,
        held: Value,
        page: Option<&str>,
        drafter: &mut Drafter<'_>,
    ) -> Result<Vec<Value>> {
        let mut sources = match held {
            Value::Array(kept) if self.all.is_empty() => kept,
            _ => link_all(self.all, page, drafter)?,
        };
        for typed in self.drop {
            let unwanted = drafter.query.link(typed, page)?.entries;
            let names_author = typed.contains("@did:");
            let is_named = |entry: &mut Value| {
                let entry: Citation = serde_json::from_value(entry.clone()).unwrap_or_default();
                entry.uri.as_ref() == Some(typed)
                    || unwanted.iter().any(|one| is_same_source(&entry, one, names_author))
            };
            if sources.extract_if(.., is_named).count() == 0 {
                return Err(Error::bad_request(format!(
                    "{typed} is not among its sources; `factmesh show` lists them"
                )));
            }
        }
        sources.extend(link_all(self.add, page, drafter)?);
        Ok(sources)
    }
}

/// A group is named for its site and for the start of its first wording's hash.
fn group_of(first: ClaimHash, entry: &Value) -> String {
    let page = entry["url"].as_str().and_then(|page| url::Url::parse(page).ok());
    let handle = page.as_ref().and_then(url::Url::domain).unwrap_or("unnamed");
    format!("urn:claim:{handle}:{}", hex::encode(&first.0[..8]))
}

fn check(
    text: Option<&str>,
    url: Option<&str>,
    verdict: Option<Verdict>,
    drafter: &mut Drafter<'_>,
) -> Result<()> {
    if text.is_some_and(|text| canonical(text).trim().is_empty()) {
        return Err(Error::bad_request("the claim's text is blank"));
    }
    if let Some(Err(error)) = url.map(url::Url::parse) {
        return Err(Error::bad_request(format!("the claim's URL: {error}")));
    }
    if matches!(verdict, Some(Verdict::Disputed | Verdict::Retracted)) {
        drafter.remarks.note(
            "a verdict alone flags nobody who cites the claim; `factmesh dispute` and \
             `factmesh retract` do",
        );
    }
    Ok(())
}

/// `page` is where the citing claim appears.
fn link_all(typed: &[String], page: Option<&str>, drafter: &mut Drafter<'_>) -> Result<Vec<Value>> {
    let mut entries = Vec::new();
    for source in typed {
        let mut found = drafter.query.afresh().link(source, page)?;
        if !found.linked && drafter.is_unknown_text(source)? {
            found.explanation = format!(
                "“{}” has no DOI or link, so it is taken for a claim's text, and only its hash is \
                 signed; {}",
                excerpt(source),
                found.explanation
            );
        }
        let remarks = &mut drafter.remarks;
        match found.linked {
            true => remarks.note(format!("source linked to {}", found.explanation)),
            false => remarks.warn(format!("a source links to nothing yet: {}", found.explanation)),
        }
        entries.extend(found.entries.iter().map(|entry| json!(entry)));
    }
    Ok(entries)
}

fn is_same_source(entry: &Citation, typed: &Citation, compare_authors: bool) -> bool {
    match &typed.uri {
        Some(uri) => entry.uri.as_deref().is_some_and(|cited| is_named_by(cited, uri)),
        None => entry.claim == typed.claim && (!compare_authors || entry.author == typed.author),
    }
}

/// Links to two papers of one publisher can share a spare key, so those are not compared.
fn is_named_by(cited: &str, typed: &str) -> bool {
    SourceId::keys(cited).contains(&SourceId::new(typed))
        || SourceId::keys(typed).contains(&SourceId::new(cited))
}
