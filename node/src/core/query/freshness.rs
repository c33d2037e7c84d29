//! Why this node may lack a flag that it should have.

use super::Query;
use crate::{Result, view::Freshness};

impl Query {
    pub fn freshness(&self) -> Result<Freshness> {
        let held = self.notices_held();
        let mut caveats = Vec::new();
        if held.notices == 0 {
            let flags = match held.cosigned_notices {
                0 => "no paper",
                _ => "only papers with a co-signed notice",
            };
            caveats.push(format!("The node holds no list of retractions, so it flags {flags}."));
        }
        for list in held.lists.iter().filter(|list| list.is_in_doubt()) {
            let name = &list.name;
            caveats
                .push(format!("The node could not refresh {name}, and may lack recent notices."));
        }
        if self.lacks_notices()? {
            caveats
                .push("The node lacks some records of a feed that it takes notices from.".into());
        }
        if !self.is_settled_for_followed()? {
            caveats.push("The node is still working out what rests on recent corrections.".into());
        }
        Ok(Freshness {
            notices: held.notices,
            latest_notice: held.latest_notice,
            lists: held.lists,
            caveats,
        })
    }

    fn lacks_notices(&self) -> Result<bool> {
        for authority in &self.carrying.policy.authorities() {
            if self.count_missing(Some(authority), 1)? > 0 {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
