//! All that a list has to report now, a page at a time.

use serde::Deserialize;

use super::{Former, Watchlist, survey::Section};
use crate::{
    Result,
    core::query::{Query, bad_after, changes::read_cursor, cursor, page_size},
    view,
};

const DEFAULT_FLAGS: usize = 1000;
const MAX_FLAGS: usize = 10_000;
const BYTES_PER_PAGE: usize = 8 << 20;
const SECTIONS: [Section; 3] = [Section::Flags, Section::Notes, Section::Strangers];

#[derive(Debug, Default, Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct FlagQuery {
    /// The `next` of the page before.
    pub after: Option<String>,
    /// The size of a page.
    #[param(minimum = 1)]
    pub limit: Option<usize>,
}

impl Query {
    /// Later pages see a later store. Whatever changed in between is after the first page's cursor,
    /// so each page gives that one.
    pub fn flags(&self, list: &Watchlist, asked: &FlagQuery) -> Result<view::Flags> {
        let head = self.head();
        let limit = page_size(asked.limit, DEFAULT_FLAGS, MAX_FLAGS)?;
        let (first_cursor, from) = match &asked.after {
            Some(after) => read_next(after).ok_or_else(bad_after)?,
            None => (cursor(&head, head.seq), (Section::Flags, String::new())),
        };
        read_cursor(&head, &first_cursor)?;
        let survey = self.survey(list)?;
        let mut page = view::Flags {
            flags: Vec::new(),
            notes: Vec::new(),
            cursor: first_cursor,
            next: None,
            settled: self.is_settled_for(list)? && !survey.has_parked(),
            unchecked: survey.unchecked(),
            warnings: self.warnings_of(&survey),
        };
        let mut bytes = 0;
        for ((section, digest), subject) in survey.subjects().range(from..) {
            if page.flags.len() + page.notes.len() == limit || bytes >= BYTES_PER_PAGE {
                page.next = Some(format!("{}.{}.{digest}", page.cursor, *section as u8));
                break;
            }
            let snapshot = self.assess(list, subject, &Former::default())?;
            if snapshot.kind.is_news() {
                let alert = self.alert(&snapshot)?;
                bytes += json_bytes(&alert);
                if alert.flagged { page.flags.push(alert) } else { page.notes.push(alert) }
            }
        }
        Ok(page)
    }

    /// A stranger's claims may rest on any other stranger's.
    fn is_settled_for(&self, list: &Watchlist) -> Result<bool> {
        let head = self.head();
        let has_strangers = list.named.iter().any(|author| self.is_stranger(author));
        let is_waiting = head.backlog > 0 || head.parked > 0;
        Ok(self.is_settled_for_followed()? && !(has_strangers && is_waiting))
    }
}

pub(super) fn json_bytes(value: &impl serde::Serialize) -> usize {
    serde_json::to_vec(value).map_or(0, |json| json.len())
}

fn read_next(text: &str) -> Option<(String, (Section, String))> {
    let (cursor, rest) = text.split_once('.')?;
    let (section, digest) = rest.split_once('.')?;
    let section = *SECTIONS.get(section.parse::<usize>().ok()?)?;
    Some((cursor.to_owned(), (section, digest.to_owned())))
}
