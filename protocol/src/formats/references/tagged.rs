//! Formats with a tag at the start of each line: RIS, MEDLINE, EndNote and Web of Science.

use super::{
    Format,
    entry::{Entry, Role},
    list::List,
};
use crate::formats::Unusable;

/// A line's tag and value.
type Field<'a> = (&'a str, &'a str);

pub(super) struct Dialect {
    pub format: Format,
    /// The tag that starts a record.
    first: &'static str,
    /// `None` for a line that continues the one above.
    split: fn(&str) -> Option<Field<'_>>,
    role: fn(Field<'_>) -> Option<Role>,
}

static DIALECTS: [Dialect; 4] = [
    Dialect { format: Format::Ris, first: "TY", split: split_ris, role: ris_role },
    Dialect { format: Format::Medline, first: "PMID", split: split_medline, role: medline_role },
    Dialect { format: Format::EndnoteTagged, first: "0", split: split_endnote, role: endnote_role },
    Dialect { format: Format::WebOfScience, first: "PT", split: split_wos, role: wos_role },
];

impl Dialect {
    /// The dialect of the first record, which has a tag on its second line too.
    pub fn of(text: &str) -> Option<&'static Self> {
        let mut lines = text.lines().filter(|line| !line.trim().is_empty()).peekable();
        while let Some(line) = lines.next() {
            let next = lines.peek()?;
            let fits = |dialect: &&Self| dialect.starts(line) && (dialect.split)(next).is_some();
            if let Some(dialect) = DIALECTS.iter().find(fits) {
                return Some(dialect);
            }
        }
        None
    }

    /// People join exports of different dialects in one file, so each record may have its own.
    pub fn read(&'static self, text: &str, list: &mut List) -> Result<(), Unusable> {
        let mut lines = (1..).zip(text.lines()).peekable();
        let mut strays = (1, String::new());
        while let Some((number, line)) = lines.next() {
            let next = lines.peek().map_or("", |(_, next)| next);
            let is_other = |other: &&Self| other.starts(line) && (other.split)(next).is_some();
            let dialect = Some(self).filter(|own| own.starts(line));
            let Some(dialect) = dialect.or_else(|| DIALECTS.iter().find(is_other)) else {
                strays.1.extend([line, "\n"]);
                continue;
            };
            list.add_strays(strays.0, &strays.1)?;
            let mut fields = Vec::new();
            dialect.add_line(line, &mut fields);
            let mut last = line;
            while let Some((_, line)) = lines.next_if(|(_, line)| dialect.goes_on(last, line)) {
                dialect.add_line(line, &mut fields);
                last = line;
            }
            list.add(dialect.entry(number, &fields).finish())?;
            strays = (lines.peek().map_or(number, |(next, _)| *next), String::new());
        }
        list.add_strays(strays.0, &strays.1)
    }

    fn starts(&self, line: &str) -> bool {
        // Joining files leaves their byte order marks inside.
        (self.split)(line.trim_start_matches('\u{feff}')).is_some_and(|(tag, value)| {
            tag == self.first && (self.format != Format::WebOfScience || value.trim().len() == 1)
        })
    }

    /// Whether `line` belongs to the same record as the one above it.
    fn goes_on(&self, above: &str, line: &str) -> bool {
        let has_end_tag = matches!(self.format, Format::Ris | Format::WebOfScience);
        let is_ended = match has_end_tag {
            true => (self.split)(above).is_some_and(|(tag, _)| tag == "ER"),
            false => above.trim().is_empty() && (self.split)(line).is_none(),
        };
        !is_ended && !self.starts(line)
    }

    fn add_line<'a>(&self, line: &'a str, fields: &mut Vec<(&'a str, String)>) {
        match ((self.split)(line.trim_start_matches('\u{feff}')), fields.last_mut()) {
            (Some((tag, value)), _) => fields.push((tag, value.trim().to_owned())),
            (None, Some((_, value))) => value.extend(["\n", line.trim()]),
            (None, None) => {}
        }
    }

    fn entry(&self, line: u64, fields: &[(&str, String)]) -> Entry {
        let mut entry = Entry::new(line);
        // Scopus keeps the PubMed id in a custom field, where others keep the PMC id.
        let is_scopus = fields.iter().any(|(tag, value)| *tag == "DB" && value.trim() == "Scopus");
        for (tag, value) in fields {
            let role = if is_scopus && *tag == "C2" {
                Some(Role::PubMed)
            } else {
                (self.role)((tag, value))
            };
            role.into_iter().for_each(|role| entry.add(role, value));
        }
        entry
    }
}

/// `TY  - JOUR`, which editors and mail programs leave with fewer spaces.
fn split_ris(line: &str) -> Option<Field<'_>> {
    let (tag, rest) = line.split_at_checked(2)?;
    let value = rest.strip_prefix(' ')?.trim_start().strip_prefix('-')?;
    is_tag(tag).then_some((tag, value))
}

fn split_medline(line: &str) -> Option<Field<'_>> {
    let (tag, rest) = line.split_at_checked(4)?;
    is_tag(tag.trim_end()).then_some((tag.trim_end(), rest.strip_prefix('-')?))
}

fn split_endnote(line: &str) -> Option<Field<'_>> {
    let (tag, rest) = line.strip_prefix('%')?.split_at_checked(1)?;
    Some((tag, rest.strip_prefix(' ')?))
}

fn split_wos(line: &str) -> Option<Field<'_>> {
    let (tag, value) = line.split_at_checked(2)?;
    (is_tag(tag) && (value.is_empty() || value.starts_with(' '))).then_some((tag, value))
}

fn is_tag(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_uppercase())
        && text.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit())
}

fn ris_role((tag, _): Field<'_>) -> Option<Role> {
    Some(match tag {
        "TI" | "T1" => Role::Title,
        "AU" | "A1" | "PY" | "Y1" | "T2" | "JO" | "JF" | "JA" => Role::Words,
        "DO" | "DI" | "L3" | "M3" => Role::Doi,
        "UR" | "LK" => Role::Link,
        "PM" => Role::PubMed,
        "AN" => Role::Accession,
        "DB" | "DP" => Role::Database,
        "N1" => Role::Note,
        "AB" | "N2" | "CR" | "KW" | "AD" | "ST" | "TT" | "OP" | "RI" | "RN" => return None,
        _ => Role::Other,
    })
}

/// The many tags for errata, comments and retractions name other papers.
fn medline_role((tag, value): Field<'_>) -> Option<Role> {
    Some(match tag {
        "PMID" => Role::PubMed,
        "TI" | "BTI" => Role::Title,
        "AU" | "DP" | "TA" => Role::Words,
        "LID" | "AID" if value.trim_end().ends_with("[doi]") => Role::Doi,
        "PMC" => Role::Other,
        _ => return None,
    })
}

fn endnote_role((tag, _): Field<'_>) -> Option<Role> {
    Some(match tag {
        "T" => Role::Title,
        "A" | "D" | "J" | "B" => Role::Words,
        "R" => Role::Doi,
        "U" => Role::Link,
        "M" => Role::Accession,
        "W" | "~" => Role::Database,
        "Z" => Role::Note,
        "X" | "K" | "+" | "!" | "Q" | "(" | "*" | "<" => return None,
        _ => Role::Other,
    })
}

fn wos_role((tag, _): Field<'_>) -> Option<Role> {
    Some(match tag {
        "TI" => Role::Title,
        "AU" | "PY" | "SO" => Role::Words,
        "DI" => Role::Doi,
        "PM" => Role::PubMed,
        "UT" => Role::Other,
        _ => return None,
    })
}
