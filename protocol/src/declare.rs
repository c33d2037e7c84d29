//! Decides when the node that holds an author's key signs a `CASCADE_TRIGGERED` for it.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::{ClaimHash, Draft, RecordHash, Refusal, Timestamp};

/// The most causes in one declaration.
pub const MAX_DECLARED_CAUSES: usize = 100;

/// A concern, its retraction and a review often come together, and none should wait.
const PROMPT_DECLARATIONS: u32 = 3;
/// A source that flaps for ever adds one record an hour to each assertion that cites it.
pub const LONGEST_WAIT: Duration = Duration::from_secs(3600);
/// After this long without a declaration, the next is prompt again.
const QUIET_PERIOD: Duration = Duration::from_secs(24 * 3600);

/// What this store last declared for one assertion.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Declared {
    causes: Vec<RecordHash>,
    at: Option<Timestamp>,
    /// Declarations since the last quiet period.
    streak: u32,
}

/// What to do about an assertion whose causes may have changed.
#[derive(Debug, PartialEq, Eq)]
pub enum Step {
    /// Followers already know.
    Rest,
    /// Look again at this time.
    Wait(Timestamp),
    /// Sign [`Declared::draft`] of this, and remember it.
    Sign(Declared),
}

impl Declared {
    /// `grounded` is the assertion's causes in ascending order, ignoring every `CASCADE_TRIGGERED`.
    /// Declarations never feed on declarations, so signing comes to rest even in a cycle.
    pub fn next(&self, grounded: impl IntoIterator<Item = RecordHash>, now: Timestamp) -> Step {
        let causes: Vec<_> = grounded.into_iter().take(MAX_DECLARED_CAUSES).collect();
        if causes == self.causes {
            return Step::Rest;
        }
        // A clock that was set back must not hold a declaration until it catches up.
        let recent = self.at.filter(|at| *at <= now && now.since(*at) < QUIET_PERIOD);
        match recent.map(|at| at.plus(self.wait())) {
            Some(due) if due > now => Step::Wait(due),
            _ => {
                let streak = recent.map_or(1, |_| self.streak.saturating_add(1));
                Step::Sign(Self { causes, at: Some(now), streak })
            }
        }
    }

    /// The event that declares these causes for the signer's assertion of `claim`.
    pub fn draft(&self, claim: ClaimHash) -> Result<Draft, Refusal> {
        Draft::new(&json!({"type": "CASCADE_TRIGGERED", "claimHash": claim, "causes": self.causes}))
    }

    fn wait(&self) -> Duration {
        self.streak.checked_sub(PROMPT_DECLARATIONS).map_or(Duration::ZERO, |doublings| {
            Duration::from_secs(2u64.saturating_pow(doublings)).min(LONGEST_WAIT)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_is_declared_while_nothing_is_wrong() {
        assert_eq!(Declared::default().next([], Timestamp::UNIX_EPOCH), Step::Rest);
    }

    #[test]
    fn only_the_first_hundred_causes_count() {
        let causes = |count: u8| (0..count).map(|byte| RecordHash([byte; 32]));
        let Step::Sign(declared) = Declared::default().next(causes(150), Timestamp::UNIX_EPOCH)
        else {
            panic!("new causes are declared");
        };
        assert_eq!(declared.causes, causes(100).collect::<Vec<_>>());
        assert_eq!(declared.next(causes(200), Timestamp::UNIX_EPOCH), Step::Rest);
    }

    #[test]
    fn a_source_that_flaps_each_second_costs_about_a_record_an_hour() {
        let mut declared = Declared::default();
        let mut signed = 0;
        for second in 0..86_400 {
            let changed = declared.causes.is_empty().then_some(RecordHash([1; 32]));
            if let Step::Sign(next) = declared.next(changed, Timestamp::from_millis(second * 1000))
            {
                (declared, signed) = (next, signed + 1);
            }
        }
        assert_eq!(signed, 37);
    }
}
