//! An audit as CSV that is safe to open in a spreadsheet.

use factmesh_protocol::Timestamp;

use super::{Audit, Finding};
use crate::{Error, Result, view::CitedRetraction};

pub(crate) const CSV: &str = "text/csv; charset=utf-8";
const HEADER: [&str; 15] = [
    "line",
    "reference",
    "label",
    "status",
    "detail",
    "notice_date",
    "notice_reason",
    "notice_url",
    "notice_by",
    "notices_held",
    "newest_notice",
    "possible",
    "cites_retracted",
    "cites_checked",
    "lists_fresh_at",
];
/// Without it, Excel reads UTF-8 as the machine's own code page.
const BYTE_ORDER_MARK: &str = "\u{feff}";

impl Audit {
    /// Each row says how fresh the notices are, so that it still does once sorted or copied.
    pub fn to_csv(&self) -> Result<String> {
        let mut table = csv::Writer::from_writer(Vec::from(BYTE_ORDER_MARK));
        table.write_record(HEADER).map_err(Error::internal)?;
        let day = |time: Timestamp| time.to_string().chars().take(10).collect::<String>();
        let unread = self.unread.iter().map(|part| Finding {
            source: "(a part of the file that could not be read)".into(),
            detail: part.clone(),
            ..Finding::default()
        });
        let lists = listed(self.lists.iter().map(|it| format!("{} {}", it.name, it.fresh_at)));
        for finding in self.results.iter().chain(&unread.collect::<Vec<_>>()) {
            let notice = finding.main_notice();
            let row = [
                (finding.line > 0).then(|| finding.line.to_string()),
                Some(finding.source.clone()),
                finding.label.clone(),
                Some(finding.status.as_str().into()),
                Some(finding.detail.clone()),
                notice.map(|notice| day(notice.time)),
                notice.and_then(|notice| notice.rationale.clone()),
                notice.and_then(|notice| notice.url.clone()),
                notice.map(|notice| notice.author.to_string()),
                Some(self.notices.to_string()),
                self.latest_notice.map(day),
                Some(listed(finding.possible.iter().map(|one| one.source.clone()))),
                Some(listed(finding.cites_retracted.iter().map(path))),
                finding.cites_checked.map(|checked| match finding.cites_cut {
                    true => format!("only the first {checked}"),
                    false => checked.to_string(),
                }),
                Some(lists.clone()),
            ];
            let cells = row.map(|cell| inert(&cell.unwrap_or_default()));
            table.write_record(cells).map_err(Error::internal)?;
        }
        String::from_utf8(table.into_inner().map_err(Error::internal)?).map_err(Error::internal)
    }
}

fn listed(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(" | ")
}

fn path(cited: &CitedRetraction) -> String {
    cited.path.iter().map(|paper| paper.source.as_str()).collect::<Vec<_>>().join(" > ")
}

/// Text that no spreadsheet takes for a formula. Where cells are split at semicolons, as in much of
/// Europe, what follows one starts a cell too.
fn inert(text: &str) -> String {
    let (mut cell, mut at_start) = (String::new(), true);
    for c in text.chars().map(|c| if c.is_control() { ' ' } else { c }) {
        if at_start && matches!(c, '=' | '+' | '-' | '@' | '＝' | '＋' | '－' | '＠') {
            cell.push('\'');
        }
        at_start = c == ';' || (at_start && (c.is_whitespace() || c == '"'));
        cell.push(c);
    }
    cell
}

#[cfg(test)]
mod tests {
    use super::inert;

    #[test]
    fn no_cell_starts_a_formula() {
        for (text, cell) in [
            ("=1+1", "'=1+1"),
            ("\t@SUM(A1)", " '@SUM(A1)"),
            ("a;=1; \"-2", "a;'=1; \"'-2"),
            ("10.5555/a-b=c", "10.5555/a-b=c"),
        ] {
            assert_eq!(inert(text), cell);
        }
    }
}
