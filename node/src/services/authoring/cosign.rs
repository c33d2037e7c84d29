//! Co-signing a notice, as a convenor.

use factmesh_protocol::{Body, Record, RecordHash};
use serde_json::{Value, json};

use super::{Authoring, Remarks, presenting::Presented};
use crate::{
    Error, Result,
    action::Cosign,
    core::query::{Query, excerpt},
};

impl Cosign {
    pub(super) fn draft(&self, query: &Query) -> Result<Value> {
        Ok(json!({"type": "COSIGNATURE", "target": self.notice(query)?.hash()}))
    }

    /// It must be held, so that nobody endorses a hash unseen.
    fn notice(&self, query: &Query) -> Result<Record> {
        const ADVICE: &str =
            "give the hash of the notice's record, which `factmesh impact SOURCE` lists";
        let hash: RecordHash =
            self.record.trim().parse().map_err(|_| Error::bad_request(ADVICE))?;
        let held = query.record(hash)?.ok_or_else(|| {
            let cause = format!("this node does not hold {hash}; follow its author, or import it");
            Error::new(404, "NORECORD", cause)
        })?;
        match held.body() {
            Body::Notice(_) => Ok(held),
            _ => Err(Error::bad_request(format!("that record is not a notice; {ADVICE}"))),
        }
    }
}

impl Authoring {
    /// Gives the hash of the `DOCUMENT` that holds the convenor's credential.
    pub(super) async fn present_as_convenor(
        &self,
        cosign: &Cosign,
        remarks: &mut Remarks,
    ) -> Result<RecordHash> {
        let presented = Presented::find(&self.core, cosign.credential.clone()).await?;
        let convenor = presented.credential.convenor();
        let convenor = convenor
            .ok_or_else(|| Error::bad_request("that is no chapter-convenor's credential"))?;
        let asked = cosign.clone();
        if let Body::Notice(notice) = self.core.read(move |query| asked.notice(query)).await?.body()
        {
            remarks.note(format!(
                "the notice says that {} is {}",
                excerpt(&notice.source),
                notice.kind
            ));
            if let Err(why) = convenor.may_cosign(notice) {
                remarks.warn(format!("this co-signature will not count: {why}"));
            }
        }
        self.present(presented, remarks).await
    }
}
