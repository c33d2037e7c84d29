//! Presenting the node's own credential with a record.

use factmesh_protocol::{
    Draft, Record, RecordHash,
    foreign::credential::{Credential, Terms},
};
use serde_json::{Value, json};

use super::{Authoring, Remarks, drafter::own_records};
use crate::{
    Error, Result,
    core::{
        Core,
        query::{Query, members},
    },
};

/// A credential whose subject is this node.
pub(super) struct Presented {
    pub credential: Credential,
    secured: Value,
    /// The `DOCUMENT` that holds it, if one does.
    held: Option<RecordHash>,
}

impl Presented {
    /// `given` is the credential, or the hash of its record.
    pub async fn find(core: &Core, given: Value) -> Result<Self> {
        let (secured, held) = core.read(move |query| find_credential(query, given)).await?;
        let credential = Credential::read(&secured)
            .map_err(|cause| Error::bad_request(format!("that holds no credential: {cause}")))?;
        let (subject, own) = (&credential.terms.subject, core.did());
        if *subject != own {
            let cause = format!("that credential is for {subject}, and this node is {own}");
            return Err(Error::bad_request(cause));
        }
        Ok(Self { credential, secured, held })
    }
}

impl Authoring {
    /// Finds the credential that `given` is or names, and presents it.
    pub(super) async fn hold_credential(
        &self,
        given: Value,
        remarks: &mut Remarks,
    ) -> Result<(RecordHash, Terms)> {
        let presented = Presented::find(&self.core, given).await?;
        let terms = presented.credential.terms.clone();
        Ok((self.present(presented, remarks).await?, terms))
    }

    /// Gives the hash of the credential's `DOCUMENT`, which is signed now if there is none.
    pub(super) async fn present(
        &self,
        Presented { secured, held, .. }: Presented,
        remarks: &mut Remarks,
    ) -> Result<RecordHash> {
        // Whether this node names the issuer is no matter; other nodes decide that for themselves.
        let checks = self.trust.report_on_credential(&secured).await.checks.into_iter();
        for why in checks.filter(|one| one.check != "issuer").filter_map(|one| one.failure) {
            remarks.warn(format!("the credential may not count: {why}"));
        }
        match held {
            Some(hash) => Ok(hash),
            None => {
                let wrapper = Draft::new(&json!({"type": "DOCUMENT", "document": secured}))?;
                Ok(self.core.signer().sign(wrapper).await?.hash())
            }
        }
    }
}

/// The credential that `given` is or names, and the record that holds it.
fn find_credential(query: &Query, given: Value) -> Result<(Value, Option<RecordHash>)> {
    if let Some(Ok(hash)) = given.as_str().map(str::parse) {
        let missing = || Error::new(404, "NORECORD", format!("this node does not hold {hash}"));
        let record = query.record(hash)?.ok_or_else(missing)?;
        return Ok((members(&record)["document"].take(), Some(hash)));
    }
    let own = query.carrying.policy.own.as_ref();
    let wraps_it =
        |record: &Record| Some(record.author()) == own && members(record)["document"] == given;
    let held = own_records(query, "DOCUMENT", wraps_it)?.first().copied();
    Ok((given, held))
}
