//! Ranks the holders of credentials as upstream of their issuer, if the operator names it or a
//! directory that lists it, so that a crowd of strangers cannot push their attestations out of a
//! verdict. A credential's weight is judged on reading.

use factmesh_protocol::{
    Body, Did, Record,
    foreign::credential::{Credential, Tier},
};

use super::{Batch, tiers::Tie};
use crate::{
    Result,
    keys::{FeedId, Seq, Table},
};

impl Batch<'_> {
    pub(super) fn set_credential_effect(
        &mut self,
        record: &Record,
        seq: Seq,
        on: bool,
    ) -> Result<()> {
        let Body::Document(document) = record.body() else { return Ok(()) };
        let Ok(Credential { secured, terms, .. }) = Credential::read(document) else {
            return Ok(());
        };
        let issued = Table::Credential.key().feed(FeedId::of(&terms.issuer)).number(seq);
        self.kv.put_if(on, issued, &seq)?;
        let is_known = self.carrying.policy.knows_issuer(&terms.issuer);
        let keys = if on && is_known { self.kv.document(&terms.issuer)? } else { None };
        let holds = keys.is_some_and(|keys| secured.verify(&keys, terms.valid_from).is_ok());
        if terms.tier == Tier::ChapterConvenor {
            let key = Table::Convenor.key().feed(FeedId::of(&terms.subject)).hash(record.hash());
            self.trust_revision += u64::from(self.kv.has(&key)? != holds);
            self.kv.put_if(holds, key, &terms.issuer)?;
        }
        self.set_citation(&terms.issuer, &terms.subject, Tie::Reliance, seq, holds)
    }

    /// Follows a change in the keys of an issuer, or in whether it is known.
    pub(super) fn rejudge_credentials(&mut self, issuer: &Did) -> Result<()> {
        let issued = self.kv.scan(&Table::Credential.key().feed(FeedId::of(issuer)));
        for seq in issued.map(|row| row?.value()).collect::<Result<Vec<Seq>>>()? {
            if let Some(record) = self.kv.effective_at(seq)? {
                self.set_credential_effect(&record, seq, true)?;
            }
        }
        Ok(())
    }
}
