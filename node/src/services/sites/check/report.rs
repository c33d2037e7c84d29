//! The outcome of a site's check.

use serde::{Deserialize, Serialize};

use super::location::Unread;
use crate::core::query::shortened;

const PROBLEMS_LISTED: usize = 20;
const PROBLEM_CHARS: usize = 500;

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = SiteConformance)]
pub(crate) struct Conformance {
    /// Whether no rule failed.
    pub conforms: bool,
    pub claims: usize,
    pub rules: Vec<Rule>,
}

#[derive(Default, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = SiteRule)]
pub(crate) struct Rule {
    /// Its section of FACTCHECK v0.2.
    pub section: String,
    pub rule: String,
    pub state: State,
    /// How often it is broken.
    pub failures: usize,
    /// The first few of those.
    pub problems: Vec<String>,
    /// What could not be looked at.
    pub notes: Vec<String>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = SiteRuleState)]
#[serde(rename_all = "camelCase")]
pub(crate) enum State {
    #[default]
    Pass,
    Fail,
    Unchecked,
}

impl Conformance {
    pub(super) fn new(claims: usize, rules: Vec<Rule>) -> Self {
        Self { conforms: rules.iter().all(|rule| rule.state != State::Fail), claims, rules }
    }
}

impl Rule {
    pub(super) fn new(section: &str, rule: &str) -> Self {
        Self { section: section.to_owned(), rule: rule.to_owned(), ..Self::default() }
    }

    pub(super) fn fail(&mut self, problem: impl AsRef<str>) {
        (self.state, self.failures) = (State::Fail, self.failures + 1);
        list(&mut self.problems, problem.as_ref());
    }

    pub(super) fn note(&mut self, note: impl AsRef<str>) {
        list(&mut self.notes, note.as_ref());
    }

    pub(super) fn leave_unchecked(&mut self, why: &str) {
        if self.state == State::Pass {
            self.state = State::Unchecked;
        }
        self.note(why);
    }

    /// Fails for a file that the site needs, unless there is no telling.
    pub(super) fn lacks(&mut self, what: &str, unread: Unread) {
        match unread {
            Unread::Elsewhere => {
                self.note(format!("{what}: not checked, as it needs another site"))
            }
            Unread::Absent(cause) | Unread::Failed(cause) => self.fail(format!("{what}: {cause}")),
        }
    }
}

fn list(lines: &mut Vec<String>, line: &str) {
    if lines.len() < PROBLEMS_LISTED {
        lines.push(shortened(line, PROBLEM_CHARS));
    }
}
