//! Reputation: 1 for those whom the operator trusts, less for those whom they vouch for, else 0.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use crate::{Did, foreign::credential::Tier};

/// Identities that vouching reaches, nearest first.
pub const MAX_VOUCHED: usize = 10_000;
/// The `trusts` of one profile that are read.
pub const MAX_TRUSTS: usize = 1000;
/// Each round moves half as much as the one before, so this many settle the last millionth.
const ROUNDS: usize = 24;

/// From 0 to 1 in millionths, or a sum of such. Whole numbers add up alike in any order, so nodes
/// agree on every tie.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Reputation(pub u64);

impl Reputation {
    /// A stranger's.
    pub const NONE: Self = Self(0);
    /// The most that one identity has.
    pub const FULL: Self = Self(1_000_000);

    /// The nearest to a number.
    pub fn from_number(number: f64) -> Self {
        Self((number * 1e6).round() as u64)
    }

    /// As a number.
    pub fn as_number(self) -> f64 {
        self.0 as f64 / 1e6
    }

    /// What a good credential gives. `keys_agree` says that two or more of its holder's keys
    /// attested alike.
    pub fn of_credential(tier: Tier, keys_agree: bool) -> Self {
        match tier {
            Tier::EditorialBoard if keys_agree => Self::FULL,
            Tier::EditorialBoard | Tier::Institutional => Self(800_000),
            Tier::Individual => Self(600_000),
            Tier::ChapterConvenor => Self::NONE,
        }
    }
}

impl std::iter::Sum for Reputation {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        Self(parts.map(|part| part.0).sum())
    }
}

/// Everyone who has reputation in all domains.
#[derive(Debug, Clone, Default)]
pub struct WebOfTrust {
    seeds: BTreeSet<Did>,
    reputations: BTreeMap<Did, Reputation>,
    vouchers: BTreeMap<Did, Vec<Did>>,
}

impl WebOfTrust {
    /// EigenTrust from `seeds`, with half of each identity's reputation shared evenly among those
    /// that `trusts` says it vouches for. Reputation only flows from the seeds, so strangers who
    /// vouch for each other have none, and all that one seed passes on adds up to no more than its
    /// own.
    pub fn new<E>(
        seeds: BTreeSet<Did>,
        mut trusts: impl FnMut(&Did) -> Result<Vec<Did>, E>,
    ) -> Result<Self, E> {
        let mut edges = Vec::new();
        let mut reached = seeds.clone();
        let mut frontier: VecDeque<_> = seeds.iter().cloned().collect();
        while let Some(voucher) = frontier.pop_front() {
            let listed = trusts(&voucher)?.into_iter().take(MAX_TRUSTS);
            let mut vouched: BTreeSet<_> = listed.filter(|did| *did != voucher).collect();
            let shares = 2 * vouched.len() as u64;
            vouched.retain(|did| {
                if reached.len() < seeds.len() + MAX_VOUCHED && reached.insert(did.clone()) {
                    frontier.push_back(did.clone());
                }
                reached.contains(did)
            });
            edges.push((voucher, shares, vouched));
        }

        let pinned = || {
            seeds.iter().map(|seed| (seed.clone(), Reputation::FULL)).collect::<BTreeMap<_, _>>()
        };
        let mut reputations = pinned();
        for _ in 0..ROUNDS {
            let mut next = pinned();
            for (voucher, shares, vouched) in &edges {
                let own = reputations.get(voucher).copied().unwrap_or_default();
                let share = own.0.checked_div(*shares).unwrap_or(0);
                for did in vouched.iter().filter(|_| share > 0) {
                    let total = next.entry(did.clone()).or_default();
                    *total = Reputation(total.0 + share).min(Reputation::FULL);
                }
            }
            if std::mem::replace(&mut reputations, next) == reputations {
                break;
            }
        }

        let mut vouchers: BTreeMap<Did, Vec<Did>> = BTreeMap::new();
        edges.retain(|(voucher, ..)| reputations.contains_key(voucher));
        for (voucher, _, vouched) in edges {
            for did in vouched {
                vouchers.entry(did).or_default().push(voucher.clone());
            }
        }
        Ok(Self { seeds, reputations, vouchers })
    }

    /// Whether the operator named this identity.
    pub fn is_seed(&self, did: &Did) -> bool {
        self.seeds.contains(did)
    }

    /// Its reputation.
    pub fn reputation(&self, did: &Did) -> Reputation {
        self.reputations.get(did).copied().unwrap_or_default()
    }

    /// Those with reputation who vouch for it.
    pub fn vouchers(&self, did: &Did) -> &[Did] {
        self.vouchers.get(did).map_or(&[], Vec::as_slice)
    }

    /// Everyone who has any.
    pub fn members(&self) -> impl Iterator<Item = &Did> {
        self.reputations.keys()
    }
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use super::*;

    fn did(name: impl std::fmt::Display) -> Did {
        format!("did:example:{name}").parse().unwrap()
    }

    fn web(trusts: impl Fn(&str) -> Vec<Did>) -> WebOfTrust {
        WebOfTrust::new::<Infallible>([did("seed")].into(), |voucher| {
            Ok(trusts(&voucher.as_str()[12..]))
        })
        .unwrap()
    }

    #[test]
    fn each_voucher_shares_half_of_its_own() {
        let web = web(|name| match name {
            "seed" => vec![did("a"), did("b"), did("seed")],
            "a" => vec![did("c")],
            _ => vec![],
        });
        assert_eq!(
            ["seed", "a", "b", "c", "d"].map(|name| web.reputation(&did(name)).as_number()),
            [1.0, 0.25, 0.25, 0.125, 0.0]
        );
        assert_eq!(web.vouchers(&did("c")), [did("a")]);
    }

    #[test]
    fn a_ring_behind_one_vouched_key_gathers_no_more_than_the_seed_has() {
        let web =
            web(|name| if name == "seed" { vec![did(0)] } else { (0..100).map(did).collect() });
        let total: Reputation = (0..100).map(|at| web.reputation(&did(at))).sum();
        assert!(Reputation(900_000) < total && total <= Reputation::FULL, "{total:?}");
    }
}
