//! Turns an [`Action`] into records: looks up what it names, signs, and says what the signer should
//! know.

mod attest;
mod cosign;
mod credentials;
mod details;
mod drafter;
mod notice;
mod own_checks;
mod presenting;
mod preview;
mod profile;
mod publish;
mod review;

use std::time::Duration;

use factmesh_protocol::{
    AssertionId, Body, Draft, Record, SourceId, formats::without_nulls, record::Severity,
};

use self::drafter::Drafter;
pub(crate) use self::{
    credentials::{ApplyCredential, CredentialApplied, HeldCredentials, without_credential},
    own_checks::{restated, withdrawal},
};
use super::trust::Trust;
use crate::{
    Error, Result,
    action::Action,
    core::{Core, query::Query},
    view,
};

/// A claim's flags follow its record within a batch or two.
const SETTLE_TIMEOUT: Duration = Duration::from_millis(500);

pub(crate) struct Authoring {
    pub core: Core,
    pub trust: Trust,
}

/// What the signer should know.
#[derive(Default)]
pub(crate) struct Remarks {
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl Authoring {
    /// Gives the last record, where so long a list of hashes took several. With the digest of a
    /// preview, it signs only what that showed.
    pub async fn perform(
        &self,
        action: Action,
        previewed: Option<&str>,
    ) -> Result<(Record, Remarks)> {
        let (asked, now) = (action.clone(), self.core.now());
        let drafted = self.core.read(move |query| Drafter::draft(query, asked, now));
        let (mut drafts, mut remarks) = drafted.await?;
        previewed.map_or(Ok(()), |digest| preview::check_unchanged(&drafts, digest))?;
        if let Action::Attest(attest) = &action {
            self.present_credential(attest, &mut drafts, &mut remarks).await?;
        }
        if let Action::Cosign(cosign) = &action {
            let credential = self.present_as_convenor(cosign, &mut remarks).await?;
            drafts.iter_mut().for_each(|draft| draft["credential"] = serde_json::json!(credential));
        }
        let mut last = Err(Error::internal("an action made no draft"));
        for draft in drafts {
            last = Ok(self.sign(Draft::new(&without_nulls(draft))?, &mut remarks).await?);
        }
        let record = last?;
        if let Some((id, _)) = record.event().filter(|_| record.body().content().is_some()) {
            self.remark_on_flags(id, &mut remarks).await?;
        }
        Ok((record, remarks))
    }

    /// Signs `draft` as it is.
    pub async fn sign(&self, draft: Draft, remarks: &mut Remarks) -> Result<Record> {
        let checked = self.core.read(move |query| Ok((warning(query, &draft)?, draft)));
        let (warning, draft) = checked.await?;
        remarks.warnings.extend(warning);
        self.core.signer().sign(draft).await
    }

    async fn remark_on_flags(&self, id: AssertionId, remarks: &mut Remarks) -> Result<()> {
        self.core.settle(SETTLE_TIMEOUT).await;
        let state = self.core.read(move |query| {
            let Some(held) = query.assertion(&id)? else { return Ok((false, true, false)) };
            let is_retracted = !query.own_in_force(&held, Severity::Retracted, 1)?.is_empty();
            Ok((is_retracted, query.is_settled(&held)?, held.causes > 0))
        });
        let (is_retracted, is_settled, is_flagged) = state.await?;
        if is_retracted {
            remarks.warn(
                "you retracted this claim, and publishing does not revive it; \
                 `factmesh reverify --reinstate` does",
            );
        } else if !is_settled {
            remarks.note(
                "the node is still working out what this claim rests on; see `factmesh pending`",
            );
        } else if is_flagged {
            remarks.warn(
                "this claim rests on something retracted or disputed; `factmesh pending` says what",
            );
        }
        Ok(())
    }
}

impl Remarks {
    pub fn receipt(self, record: &Record, peers: usize) -> view::Signed {
        let Self { notes, warnings } = self;
        let claim_hash = record.body().claim();
        view::Signed { hash: record.hash(), claim_hash, peers, warnings, notes }
    }

    fn note(&mut self, text: impl Into<String>) {
        self.notes.push(text.into());
    }

    fn warn(&mut self, text: impl Into<String>) {
        self.warnings.push(text.into());
    }
}

/// What signing `draft` as the node would do that may not be meant.
fn warning(query: &Query, draft: &Draft) -> Result<Option<String>> {
    if let Body::Notice(notice) = draft.body() {
        return Ok((SourceId::keys(&notice.source).len() > 2).then(|| {
            "the DOI in this link could end at several places, so the notice may flag other papers \
             of its publisher; a notice should name the DOI"
                .to_owned()
        }));
    }
    let authors: Vec<_> = query.carrying.policy.identities().cloned().collect();
    query.replacement_warning(draft, &authors)
}
