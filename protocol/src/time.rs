//! Instants as records write them: UTC, to the millisecond.

use std::{fmt, str::FromStr, time::Duration};

use jiff::{SignedDuration, civil::DateTime};

use crate::{ParseError, text_serde::serde_as_text};

const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);
const EARLIEST_MS: i64 = -11_676_096_000_000;
const LATEST_MS: i64 = 253_402_300_799_999;

/// An instant in the years 1600 to 9999.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Timestamp(i64);

impl Timestamp {
    /// The start of 1970.
    pub const UNIX_EPOCH: Self = Self(0);

    /// The instant `millis` after the start of 1970, held to the years that a record can name.
    pub fn from_millis(millis: i64) -> Self {
        Self(millis.clamp(EARLIEST_MS, LATEST_MS))
    }

    /// Milliseconds since the start of 1970.
    pub fn millis(self) -> i64 {
        self.0
    }

    /// The instant `span` later.
    pub fn plus(self, span: Duration) -> Self {
        let span = i64::try_from(span.as_millis()).unwrap_or(i64::MAX);
        Self::from_millis(self.0.saturating_add(span))
    }

    /// The same date and time `years` later, or the day before for 29 February.
    pub(crate) fn plus_years(self, years: i8) -> Self {
        let time = EPOCH.saturating_add(SignedDuration::from_millis(self.0));
        Self::from_utc(time.saturating_add(jiff::Span::new().years(years))).unwrap_or(self)
    }

    /// How long after `earlier` this is; zero if it is not after.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(u64::try_from(self.0 - earlier.0).unwrap_or(0))
    }

    /// Milliseconds since the start of 1600: an unsigned number in the same order as the instants.
    #[doc(hidden)]
    pub fn ordinal(self) -> u64 {
        self.0.abs_diff(EARLIEST_MS)
    }

    /// The inverse of [`Self::ordinal`].
    #[doc(hidden)]
    pub fn from_ordinal(ordinal: u64) -> Self {
        Self::from_millis(EARLIEST_MS.saturating_add_unsigned(ordinal))
    }

    pub(crate) fn from_utc(time: DateTime) -> Option<Self> {
        let millis = i64::try_from(time.duration_since(EPOCH).as_nanos().div_euclid(1_000_000));
        millis.ok().filter(|&millis| millis >= EARLIEST_MS).map(Self)
    }
}

impl FromStr for Timestamp {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        parse(text).ok_or(ParseError {
            expected: "a real UTC time from 1600 on, as YYYY-MM-DDThh:mm:ss[.sss]Z",
        })
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = EPOCH.saturating_add(SignedDuration::from_millis(self.0));
        match time.millisecond() {
            0 => write!(f, "{time:.0}Z"),
            _ => write!(f, "{time:.3}Z"),
        }
    }
}

serde_as_text!(Timestamp);

fn parse(text: &str) -> Option<Timestamp> {
    const SHAPE: &[u8] = b"0000-00-00T00:00:00.000";
    let civil = text.strip_suffix('Z')?;
    let fits = |(&byte, &shape): (&u8, &u8)| match shape {
        b'0' => byte.is_ascii_digit(),
        _ => byte == shape,
    };
    let well_shaped =
        matches!(civil.len(), 19 | 21..=23) && civil.as_bytes().iter().zip(SHAPE).all(fits);
    // jiff reads a leap second as the second before it.
    if !well_shaped || civil.get(17..19) == Some("60") {
        return None;
    }
    Timestamp::from_utc(civil.parse().ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_whole_range_round_trips() {
        for text in ["1600-01-01T00:00:00Z", "1969-12-31T23:59:59.500Z", "9999-12-31T23:59:59.999Z"]
        {
            let time: Timestamp = text.parse().unwrap();
            assert_eq!(time.to_string(), text);
            assert_eq!(Timestamp::from_ordinal(time.ordinal()), time);
        }
    }

    #[test]
    fn a_short_fraction_counts_tenths() {
        assert_eq!("1970-01-01T00:00:01.5Z".parse(), Ok(Timestamp(1500)));
    }

    #[test]
    fn other_spellings_and_unreal_instants_are_refused() {
        for text in [
            "1599-12-31T23:59:59Z",
            "2016-12-31T23:59:60Z",
            "2026-02-29T00:00:00Z",
            "2026-01-01T24:00:00Z",
            "2026-01-01T00:00:00.Z",
            "2026-01-01T00:00:00.1234Z",
            "2026-01-01t00:00:00Z",
            "2026-01-01T00:00:00+00:00",
            "2026-01-01T00:00:0٠Z",
        ] {
            assert!(text.parse::<Timestamp>().is_err(), "{text}");
        }
    }
}
