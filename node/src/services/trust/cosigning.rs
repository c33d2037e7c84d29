//! Deciding which notices convenors have made count.
//!
//! A co-signer must pass every check at the time that a notice begins to count. From then on only a
//! revocation removes it: an expiry or an outage must not undo a correction.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    time::{Duration, Instant},
};

use factmesh_protocol::{
    Body, Record, RecordHash,
    foreign::{Invalid, credential::Credential, status_list::Uncleared},
    record::Notice,
    trust::cosigning::{Convenor, Diversity, Endorsement, Endorsements},
};
use factmesh_store::{Cosignature, Head};
use serde_json::Value;

use super::{Revisions, Trust, credentials::Checker};
use crate::{
    Result,
    core::query::{Query, excerpt, tally_names},
    view::{Cosigner, Cosigning},
};

/// Status lists change, and come back, with no word to this node.
const REVIEW_INTERVAL: Duration = Duration::from_secs(30);

/// A notice, and convenors' co-signatures on it.
struct Case {
    notice: Record,
    cosignatures: Vec<Cosignature>,
}

/// What the store holds that bears on co-signing.
#[derive(Default)]
struct Docket {
    cases: Vec<Case>,
    credentials: HashMap<RecordHash, Held>,
    tallies: BTreeMap<String, Cosigning>,
}

struct Held {
    /// As its `DOCUMENT` has it.
    document: Value,
    credential: Credential,
    is_key_revoked: bool,
}

/// What became of a convenor's credential.
enum Standing {
    Good,
    /// It cannot be shown to be good now, and nobody has revoked it.
    InDoubt(Invalid),
    Revoked(Invalid),
}

type Checked = HashMap<RecordHash, (Convenor, Standing)>;

impl Trust {
    pub async fn keep_cosignatures_reviewed(self) {
        let mut heads = self.core.heads();
        loop {
            let began = Instant::now();
            let reviewed = revisions(&heads.borrow());
            if let Err(error) = self.review_cosignatures().await {
                tracing::warn!(%error, "could not review co-signatures");
            }
            // However often something changes, reviews take half of the time at most.
            tokio::time::sleep(began.elapsed().min(REVIEW_INTERVAL)).await;
            let changed = async {
                if heads.wait_for(|head| revisions(head) != reviewed).await.is_err() {
                    std::future::pending().await
                }
            };
            let pause = REVIEW_INTERVAL.min(self.resolver.refresh_interval);
            let _ = tokio::time::timeout(pause, changed).await;
        }
    }

    /// Whether every co-signature that is held at `head` has been weighed.
    pub fn has_reviewed(&self, head: &Head) -> bool {
        self.core.policy().settings.foundations.is_empty()
            || *self.reviewed.lock() == Some(revisions(head))
    }

    /// Tallies every co-signed notice, and tells the store which of them count.
    pub async fn review_cosignatures(&self) -> Result<()> {
        let _one_at_a_time = self.reviewing.lock().await;
        let policy = self.core.policy();
        if policy.settings.foundations.is_empty() && policy.cosigned.is_empty() {
            return Ok(());
        }
        let read = self.core.read(|query| Ok((query.head(), Docket::read(query)?)));
        let (head, Docket { cases, credentials, tallies: before }) = read.await?;
        let mut checker = Checker::new(self);
        let mut checked = Checked::new();
        for (hash, held) in credentials {
            let standing = self.standing(&held, &mut checker).await;
            checked.extend(held.credential.convenor().map(|convenor| (hash, (convenor, standing))));
        }

        let mut cosigned = Endorsements::new();
        let mut tallies = BTreeMap::new();
        for Case { notice: record, cosignatures } in &cases {
            let Body::Notice(notice) = record.body() else { continue };
            let names = tally_names(record);
            let earlier = names.first().and_then(|name| before.get(name));
            let needs = policy.settings.cosigning.for_notice(notice);
            let tally = tally(notice, cosignatures, &checked, earlier, needs);
            // A node that comes after the revocations must hold the notice as lifted too, or other
            // authors' declarations of it would stand there and not elsewhere.
            let is_decided = |standing: &Standing| !matches!(standing, Standing::InDoubt(_));
            let has_lapsed = authorised(notice, cosignatures, &checked, is_decided).meets(needs)
                || policy.cosigned.contains_key(&record.hash());
            if tally.reached {
                cosigned.insert(record.hash(), Endorsement::Stands);
            } else if has_lapsed && record.body().severity().is_some() {
                cosigned.insert(record.hash(), Endorsement::Lapsed);
            }
            tallies.extend(names.into_iter().map(|name| (name, tally.clone())));
        }
        if cosigned != policy.cosigned || tallies != before {
            let written = self.core.write(1, move |batch| {
                before
                    .keys()
                    .filter(|it| !tallies.contains_key(*it))
                    .for_each(|it| batch.remove_note(it));
                for (name, tally) in
                    tallies.iter().filter(|(name, it)| before.get(*name) != Some(it))
                {
                    batch.set_json_note(name, tally)?;
                }
                batch.change_policy(|policy| policy.cosigned = cosigned)
            });
            written.await?;
        }
        *self.reviewed.lock() = Some(revisions(&head));
        Ok(())
    }

    /// The store has verified the credential's proof.
    async fn standing(&self, held: &Held, checker: &mut Checker<'_>) -> Standing {
        let credential = &held.credential;
        if held.is_key_revoked {
            return Standing::Revoked(Invalid::new("the key that signed it has been revoked"));
        }
        if self.core.policy().blocked_authors.contains(&credential.terms.issuer) {
            return Standing::InDoubt(Invalid::new("this node blocks its issuer"));
        }
        let status = match checker.check_status(credential).await {
            Err(set @ Uncleared::Set(_)) => return Standing::Revoked(Invalid::new(set)),
            status => status.map_err(Invalid::new),
        };
        let registered = self.registrar.admit(&held.document, &credential.terms).await;
        let checked = credential.check_time(self.core.now()).and(status).and(registered);
        checked.map_or_else(Standing::InDoubt, |()| Standing::Good)
    }
}

impl Docket {
    fn read(query: &Query) -> Result<Self> {
        let mut docket =
            Self { tallies: query.tallies()?.into_iter().collect(), ..Self::default() };
        let mut targets = BTreeSet::from_iter(query.cosigned_targets()?);
        targets.extend(query.carrying.policy.cosigned.keys());
        for target in targets {
            let cosignatures = query.cosignatures(target)?;
            let notice = query.record(target)?.filter(|it| matches!(it.body(), Body::Notice(_)));
            let Some(notice) = notice.filter(|_| !cosignatures.is_empty()) else { continue };
            for hash in cosignatures.iter().map(|one| one.credential) {
                if !docket.credentials.contains_key(&hash) {
                    docket.credentials.extend(credential_in(query, hash)?.map(|it| (hash, it)));
                }
            }
            docket.cases.push(Case { notice, cosignatures });
        }
        Ok(docket)
    }
}

fn credential_in(query: &Query, hash: RecordHash) -> Result<Option<Held>> {
    let record = query.record(hash)?;
    let Some(Body::Document(document)) = record.as_ref().map(Record::body) else { return Ok(None) };
    let Ok(credential) = Credential::read(document) else { return Ok(None) };
    let keys = query.document(&credential.terms.issuer)?;
    let key =
        keys.and_then(|keys| credential.secured.verify(&keys, credential.terms.valid_from).ok());
    let is_revoked = key.and_then(|key| key.as_ed25519()).map(|key| query.is_revoked(key));
    let is_key_revoked = is_revoked.transpose()? == Some(true);
    Ok(Some(Held { document: (**document).clone(), credential, is_key_revoked }))
}

fn tally(
    notice: &Notice,
    cosignatures: &[Cosignature],
    checked: &Checked,
    earlier: Option<&Cosigning>,
    needs: Diversity,
) -> Cosigning {
    let earlier = earlier.filter(|tally| tally.reached).map_or(&[][..], |tally| &tally.cosigners);
    let has_counted = |hash| earlier.iter().any(|it| it.record == hash && it.refusal.is_none());
    let mut signers = Vec::new();
    for one in cosignatures {
        let Some((convenor, standing)) = checked.get(&one.credential) else { continue };
        let refusal = convenor.may_cosign(notice).err().or(match standing {
            Standing::Good => None,
            Standing::InDoubt(_) if has_counted(one.hash) => None,
            Standing::InDoubt(why) | Standing::Revoked(why) => Some(why.clone()),
        });
        signers.push((one, convenor, refusal));
    }
    // A convenor with two credentials counts once, and cannot swap them to lift a notice.
    signers.sort_by_key(|(one, _, refusal)| (refusal.is_some(), !has_counted(one.hash), one.hash));
    let mut listed = BTreeSet::new();
    signers.retain(|(one, ..)| listed.insert(one.author.clone()));
    signers.sort_by_key(|(one, _, refusal)| (refusal.is_some(), one.author.clone()));

    let counted = signers.iter().filter(|(.., refusal)| refusal.is_none());
    let has = Diversity::of(&counted.map(|(_, convenor, _)| *convenor).collect::<Vec<_>>());
    let cosigners = signers.into_iter().map(|(one, convenor, refusal)| Cosigner {
        author: one.author.clone(),
        record: one.hash,
        jurisdiction: convenor.jurisdiction.clone(),
        institutional_type: convenor.institutional_type.clone(),
        refusal: refusal.map(|why| excerpt(&why.0)),
    });
    let is_unrevoked = |standing: &Standing| !matches!(standing, Standing::Revoked(_));
    Cosigning {
        reached: has.meets(needs),
        undecided: !has.meets(needs)
            && authorised(notice, cosignatures, checked, is_unrevoked).meets(needs),
        event_class: notice.event_class.as_deref().map(excerpt),
        impact_tier: notice.effective_tier().to_string(),
        has,
        needs,
        cosigners: cosigners.collect(),
    }
}

/// What the co-signers whose credentials cover the notice, and have such a standing, amount to.
fn authorised(
    notice: &Notice,
    cosignatures: &[Cosignature],
    checked: &Checked,
    is_such: impl Fn(&Standing) -> bool,
) -> Diversity {
    let such = cosignatures.iter().filter_map(|one| {
        let (convenor, standing) = checked.get(&one.credential)?;
        (is_such(standing) && convenor.may_cosign(notice).is_ok())
            .then_some((&one.author, convenor))
    });
    Diversity::of(&BTreeMap::from_iter(such).into_values().collect::<Vec<_>>())
}

fn revisions(head: &Head) -> Revisions {
    (head.policy_revision, head.trust_revision)
}
