//! Parses dates as publishers and spreadsheets write them.

use std::borrow::Cow;

use jiff::{
    civil::{Date, DateTime, Time},
    fmt::{rfc2822, strtime},
    tz::Offset,
};

use super::Unusable;
use crate::Timestamp;

/// Spellings that cannot be misread.
const PLAIN: [&str; 9] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%d %B %Y",
    "%d %b %Y",
    "%d-%b-%Y",
    "%B %d, %Y",
    "%b %d, %Y",
    "%d.%m.%Y",
];

/// More of those, which no signed document may use.
const INFORMAL: [&str; 7] = [
    "%a, %d %b %Y",
    "%B %d %Y",
    "%b %d %Y",
    "%d %B, %Y",
    "%d %b, %Y",
    "%A, %B %d, %Y",
    "%Y年%m月%d日",
];
const ADVICE: &str = "pass --dates day-first or --dates month-first, or write dates as YYYY-MM-DD";

/// Which number is the day in `9/2/2021`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// The 9th of February.
    DayFirst,
    /// The 2nd of September.
    MonthFirst,
}

/// Reads a date with or without a time. One without a zone is taken as UTC.
pub fn parse(text: &str) -> Option<Timestamp> {
    parse_with(text, &PLAIN)
}

/// As [`parse`], with the further spellings of spreadsheets and feeds. `9/2/2021` is read only if
/// the `order` is known. An error names `field`, and says how to mend it.
pub fn read(field: &str, text: &str, order: Option<Order>) -> Result<Timestamp, Unusable> {
    let fault = |advice: &str| Err(Unusable(format!("`{field}` is {text:?}{advice}")));
    let text = &*with_plain_zone(text);
    let from_feed = || from_instant(rfc2822::DateTimeParser::new().parse_timestamp(text).ok()?);
    if let Some(time) = parse(text).or_else(|| parse_with(text, &INFORMAL)).or_else(from_feed) {
        return Ok(time);
    }
    // "IST" is India's, Ireland's and Israel's. Taken as UTC, the time keeps the day as written.
    let text = without_zone_name(text);
    if let Some(time) = parse(text).or_else(|| parse_with(text, &INFORMAL)) {
        return Ok(time);
    }
    let day_first = parse_with(text, &["%d/%m/%Y", "%d-%m-%Y"]);
    let month_first = parse_with(text, &["%m/%d/%Y", "%m-%d-%Y"]);
    match (order, day_first, month_first) {
        (None, Some(one), Some(other)) if one != other => {
            fault(&format!(", which could be day or month first; {ADVICE}"))
        }
        (None | Some(Order::DayFirst), Some(time), _)
        | (None | Some(Order::MonthFirst), _, Some(time)) => Ok(time),
        _ if matches!(text.parse::<f64>(), Ok(10_000.0..100_000.0)) => {
            fault(", a spreadsheet's day number; format the column as dates, YYYY-MM-DD")
        }
        (Some(Order::MonthFirst), ..) => {
            fault("; write it month first (9/22/2021) or as YYYY-MM-DD")
        }
        (Some(Order::DayFirst), ..) => fault("; write it day first (22/9/2021) or as YYYY-MM-DD"),
        (None, ..) => fault("; write it as YYYY-MM-DD"),
    }
}

/// What a whole file shows about its dates. A signed date cannot be taken back, so this is settled
/// before any row goes in.
#[derive(Debug, Default)]
pub(super) struct Survey {
    day_first: Option<String>,
    month_first: Option<String>,
    either: Option<String>,
}

impl Survey {
    pub fn note(&mut self, at: &str, date: &str) {
        let mut numbers = date.trim().splitn(3, ['/', '-']).map(str::parse::<u8>);
        let first_seen = match (numbers.next(), numbers.next()) {
            (Some(Ok(13..=31)), Some(Ok(1..=12))) => &mut self.day_first,
            (Some(Ok(1..=12)), Some(Ok(13..=31))) => &mut self.month_first,
            (Some(Ok(one @ 1..=12)), Some(Ok(other @ 1..=12))) if one != other => &mut self.either,
            _ => return,
        };
        first_seen.get_or_insert_with(|| format!("{at} has the date {date:?}"));
    }

    /// For a format that writes the month first. One row that does not shows that a spreadsheet
    /// rewrote some or all, and that `2/9/2021` in the same file may not be February.
    pub fn month_first(&self) -> Result<Order, Unusable> {
        self.day_first.as_ref().map_or(Ok(Order::MonthFirst), |found| {
            Err(format!("{found}, day first, so the others cannot be trusted either; {ADVICE}")
                .into())
        })
    }

    /// A warning, if the month is taken to come first with no date in the file to bear that out.
    pub fn doubt(&self) -> Option<String> {
        let found = self.either.as_ref().filter(|_| self.month_first.is_none())?;
        Some(format!(
            "warning: {found}, which is read month first, as Retraction Watch writes it; if a \
             spreadsheet rewrote it, pass --dates day-first"
        ))
    }

    /// For a format with no rule of its own.
    pub fn order(&self) -> Result<Order, Unusable> {
        match (&self.day_first, &self.month_first, &self.either) {
            (Some(day), Some(month), _) => {
                Err(format!("{day}, day first, and {month}, month first; write all as YYYY-MM-DD")
                    .into())
            }
            (Some(_), None, _) => Ok(Order::DayFirst),
            (None, None, Some(found)) => {
                Err(format!("{found}, which could be day or month first; {ADVICE}").into())
            }
            _ => Ok(Order::MonthFirst),
        }
    }
}

/// Joins an offset that stands apart, as in `2021-09-02 10:00 GMT+0530`, to its time.
fn with_plain_zone(text: &str) -> Cow<'_, str> {
    let joined = text.trim().rsplit_once(' ').and_then(|(time, zone)| {
        let offset = zone.trim_start_matches("GMT").trim_start_matches("UTC");
        let joined = format!("{time}{offset}");
        (offset.starts_with(['+', '-']) && joined.parse::<jiff::Timestamp>().is_ok())
            .then_some(joined)
    });
    joined.map_or(text.into(), Cow::Owned)
}

fn without_zone_name(text: &str) -> &str {
    let time = text.trim_end().trim_end_matches(|c: char| c.is_ascii_uppercase());
    let name = text[time.len()..].trim_end();
    let is_zone = (2..=5).contains(&name.len()) && !matches!(name, "AM" | "PM");
    if is_zone && time.contains(':') { time.trim_end() } else { text }
}

fn from_instant(instant: jiff::Timestamp) -> Option<Timestamp> {
    Timestamp::from_utc(Offset::UTC.to_datetime(instant))
}

fn parse_with(text: &str, date_formats: &[&str]) -> Option<Timestamp> {
    let text = text.trim();
    if let Ok(instant) = text.parse::<jiff::Timestamp>() {
        return from_instant(instant);
    }
    let spelled = |format: &&str| {
        let (parts, length) = strtime::BrokenDownTime::parse_prefix(format, text).ok()?;
        let date: Date = parts.to_date().ok()?;
        // A short year is refused here, since 1600 is the earliest.
        Timestamp::from_utc(date.to_datetime(time_of_day(text.get(length..)?)?))
    };
    let iso = text.parse::<DateTime>().ok().and_then(Timestamp::from_utc);
    iso.or_else(|| date_formats.iter().find_map(spelled))
}

fn time_of_day(text: &str) -> Option<Time> {
    let text = text.trim_start_matches([' ', ',', 'T']).trim_end_matches(" UTC");
    if text.is_empty() {
        return Some(Time::midnight());
    }
    let formats = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p"];
    formats.iter().find_map(|format| Time::strptime(format, text).ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_day_agree() {
        for text in [
            "2021-09-02",
            "2021-9-2",
            "2021/09/02",
            "2021-09-02 00:00:00",
            "2021-09-02T02:00:00+02:00",
            "2 Sep 2021",
            "September 2, 2021",
            "02.09.2021",
            "Thu, 02 Sep 2021 00:00:00 GMT",
            "Sep 2 2021",
            "9/2/2021 0:00",
            "09/02/2021 12:00:00 AM",
        ] {
            let read = read("date", text, Some(Order::MonthFirst));
            assert_eq!(read.ok(), "2021-09-02T00:00:00Z".parse().ok(), "{text}");
        }
    }

    #[test]
    fn doubtful_dates_are_not_guessed() {
        assert_eq!(parse("9/2/2021"), None);
        assert!(read("date", "9/2/2021", None).unwrap_err().0.contains("--dates"));
        assert_eq!(read("date", "22/9/2021", None).ok(), parse("2021-09-22"));
        for text in ["22/9/2021", "9/2/21", "2021", "44441", "soon"] {
            assert!(read("date", text, Some(Order::MonthFirst)).is_err(), "{text}");
        }
    }

    #[test]
    fn a_file_settles_the_order_only_by_dates_that_can_be_read_one_way() {
        let order = |dates: &[&str]| {
            let mut survey = Survey::default();
            dates.iter().for_each(|date| survey.note("a row", date));
            survey.order().ok()
        };
        assert_eq!(order(&["2/9/2021", "22/9/2021"]), Some(Order::DayFirst));
        assert_eq!(order(&["2/9/2021", "9/22/2021"]), Some(Order::MonthFirst));
        assert_eq!(order(&["2/9/2021", "2021-09-22"]), None);
        assert_eq!(order(&["22/9/2021", "9/22/2021"]), None);
    }
}
