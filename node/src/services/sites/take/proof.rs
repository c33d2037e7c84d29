//! Checking the proof on a site's list of claims before believing the list.

use factmesh_protocol::{foreign::Invalid, site::DocumentProof};

use super::{Delivery, Reading, SiteImporter};
use crate::Result;

impl Delivery {
    /// An author edits its own export before importing it, so that proof is not looked at.
    pub(super) fn proof(&self) -> Option<&Result<DocumentProof, Invalid>> {
        self.mirrored.as_ref().and(self.claims.as_ref()?.proof.as_ref())
    }
}

impl SiteImporter {
    /// False if the list has a proof that its author's keys refute. One that cannot be checked
    /// leaves the list as good as an unsigned one.
    pub(super) async fn is_unaltered(
        &self,
        delivery: &Delivery,
        reading: &mut Reading,
    ) -> Result<bool> {
        let proof = match delivery.proof() {
            None => return Ok(true),
            Some(Ok(proof)) => proof.clone(),
            Some(Err(cause)) => {
                reading.remark(format!("the list's proof was not checked: {cause}"));
                return Ok(true);
            }
        };
        let signer = proof.signer.clone();
        let dated = proof.created.unwrap_or(self.core.now());
        let checked = self.core.read(move |query| {
            Ok(query.document(&proof.signer)?.map(|keys| proof.secured.verify(&keys, dated)))
        });
        let checked = checked.await?;
        reading.may_do_better |= !matches!(checked, Some(Ok(_)));
        match checked {
            Some(Ok(_)) => reading.signed_by = Some(signer),
            None => reading.remark(format!(
                "the list's proof was not checked: the keys of {signer} cannot be found"
            )),
            Some(Err(cause)) => {
                reading.remark(format!(
                    "the list's proof fails ({cause}), so only its retractions count"
                ));
                return Ok(false);
            }
        }
        Ok(true)
    }
}
