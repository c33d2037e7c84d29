//! Dates as publishers and spreadsheets write them.

use jiff::{
    civil::{Date, DateTime, Time},
    fmt::strtime,
    tz::Offset,
};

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

/// Reads a date with or without a time. One without a zone is taken as UTC.
pub fn parse(text: &str) -> Option<Timestamp> {
    parse_with(text, &PLAIN)
}

/// As [`parse`], for a format that is known to write `9/22/2021`.
pub fn parse_month_first(text: &str) -> Option<Timestamp> {
    parse(text).or_else(|| parse_with(text, &["%m/%d/%Y"]))
}

fn parse_with(text: &str, date_formats: &[&str]) -> Option<Timestamp> {
    let text = text.trim();
    if let Ok(instant) = text.parse::<jiff::Timestamp>() {
        return Timestamp::from_utc(Offset::UTC.to_datetime(instant));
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
            "9/2/2021 0:00",
            "09/02/2021 12:00:00 AM",
        ] {
            assert_eq!(parse_month_first(text), "2021-09-02T00:00:00Z".parse().ok(), "{text}");
        }
    }

    #[test]
    fn doubtful_dates_are_not_guessed() {
        assert_eq!(parse("9/2/2021"), None);
        for text in ["22/9/2021", "9/2/21", "2021", "44441", "soon"] {
            assert_eq!(parse_month_first(text), None, "{text}");
        }
    }
}
