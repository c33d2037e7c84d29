//! An author's fact checks, with all that is needed to publish them as ClaimReview.

use factmesh_protocol::{
    Body, Did, Record, Timestamp,
    attest::AttestationState,
    formats::claim_review::{MODIFIED, writing::FactCheck},
};
use factmesh_store::{Page, Position, Slot};
use serde_json::Value;

use super::{Check, Query, members};
use crate::Result;

const RECORDS_PER_PAGE: usize = 1000;
/// A review that is signed again within this span of its date, as for a credential, has not changed.
const RESIGNING: std::time::Duration = std::time::Duration::from_secs(1);

/// The last attestation in a slot, with its history.
pub(crate) struct Reviewed {
    pub check: Check,
    /// None if the node holds no text of the claim.
    pub claim_text: Option<String>,
    /// The slot's earlier attestations, the last first, back to the last that was withdrawn.
    pub earlier: Vec<Record>,
}

/// Who publishes fact checks.
pub(crate) struct Masthead {
    pub name: String,
    pub home: Option<String>,
}

impl Query {
    /// Those among a page of the author's records, the withdrawn ones too.
    pub fn reviewed_by(&self, author: &Did, after: &Position) -> Result<Page<Reviewed>> {
        let page = self.feed_records(author, after, RECORDS_PER_PAGE)?;
        let mut items = Vec::new();
        for stored in
            page.items.into_iter().filter(|it| it.json.contains(r#""type":"ATTESTATION""#))
        {
            let Some(check) = self.as_check(stored.parse()?)? else { continue };
            let in_slot = self.versions_of(&check.record)?.into_iter();
            let earlier = in_slot.skip(1).take_while(|row| row.state == AttestationState::Replaced);
            let earlier = earlier.map(|row| row.record).collect();
            items.push(Reviewed { claim_text: self.checked_text(&check)?, check, earlier });
        }
        Ok(Page { items, next: page.next })
    }

    /// By its profile, or else by its site or its DID. `site` is where its pages are served.
    pub fn masthead(&self, author: &Did, site: Option<&str>) -> Result<Masthead> {
        let profile = self.profile(author)?;
        let (name, url) = match profile.as_ref().map(Record::body) {
            Some(Body::Profile(profile)) => (profile.name.clone(), profile.url.clone()),
            _ => (None, None),
        };
        let of_did = author.web_url().map(|url| url.origin().ascii_serialization());
        let home = url.or(site.map(str::to_owned)).or(of_did);
        let host = home
            .as_deref()
            .and_then(|home| Some(url::Url::parse(home).ok()?.host_str()?.to_owned()));
        Ok(Masthead { name: name.or(host).unwrap_or_else(|| author.to_string()), home })
    }
}

impl Reviewed {
    pub fn published(&self) -> Timestamp {
        let time = self.earlier.last().unwrap_or(&self.check.record).time();
        // An undated review is dated 1970, and signed again a little after that.
        if time.since(Timestamp::UNIX_EPOCH) < RESIGNING && time >= Timestamp::UNIX_EPOCH {
            Timestamp::UNIX_EPOCH
        } else {
            time
        }
    }

    /// Gives `write` its markup, unless it is withdrawn or has no text. `page` is the page that an
    /// export makes for it.
    pub fn with_markup<T>(
        &self,
        masthead: &Masthead,
        page: Option<&str>,
        write: impl FnOnce(&FactCheck<'_>) -> T,
    ) -> Option<T> {
        let Check { record, says, withdrawal, .. } = &self.check;
        let claim_text = self.claim_text.as_deref().filter(|_| withdrawal.is_none())?;
        let members: Value = members(record);
        let published = self.published();
        let stated = members[MODIFIED].as_str().and_then(|time| time.parse().ok());
        let has_changed = record.time().since(published) >= RESIGNING;
        Some(write(&FactCheck {
            says,
            members: &members,
            claim_text,
            page,
            publisher: &masthead.name,
            home: masthead.home.as_deref(),
            published,
            modified: stated.unwrap_or(if has_changed { record.time() } else { published }),
            is_under_review: self.check.is_under_review(),
        }))
    }

    /// The name of its page in an export. A correction keeps it.
    pub fn file_name(&self) -> String {
        let Slot { claim, name, .. } = &self.check.slot;
        format!("{}-{}.html", hex::encode(&claim.0[..8]), hex::encode(&name[..4]))
    }
}
