//! Typed access to an object's members, with errors that name the member.

use serde_json::{Map, Value};

use super::{NoticeKind, Refusal};
use crate::{
    ClaimHash, ClaimType, Did, RecordHash, Timestamp, Verdict, identity::PublicKey,
    trust::cosigning::ImpactTier,
};

#[derive(Clone, Copy)]
pub(super) struct Members<'a>(&'a Map<String, Value>);

impl<'a> Members<'a> {
    pub fn of(object: &'a Map<String, Value>) -> Self {
        Self(object)
    }

    pub fn required<T: Member<'a>>(&self, name: &str) -> Result<T, Refusal> {
        self.optional(name)?.ok_or_else(|| Refusal::malformed(format!("`{name}` is missing")))
    }

    /// `null` is a wrong type, not an absence.
    pub fn optional<T: Member<'a>>(&self, name: &str) -> Result<Option<T>, Refusal> {
        let value = self.0.get(name).map(T::read).transpose();
        value.map_err(|why| Refusal::malformed(format!("`{name}`: {why}")))
    }

    pub fn list<T: Member<'a>>(&self, name: &str) -> Result<Vec<T>, Refusal> {
        Ok(self.optional(name)?.unwrap_or_default())
    }

    /// Checks the type of members whose values have no effect.
    pub fn check<T: Member<'a>>(&self, names: &[&str]) -> Result<(), Refusal> {
        names.iter().try_for_each(|name| self.optional::<T>(name).map(drop))
    }
}

pub(super) trait Member<'a>: Sized {
    fn read(value: &'a Value) -> Result<Self, String>;
}

impl<'a> Member<'a> for &'a Value {
    fn read(value: &'a Value) -> Result<Self, String> {
        Ok(value)
    }
}

impl<'a> Member<'a> for &'a str {
    fn read(value: &'a Value) -> Result<Self, String> {
        value.as_str().ok_or_else(|| "expected a string".into())
    }
}

impl<'a> Member<'a> for Members<'a> {
    fn read(value: &'a Value) -> Result<Self, String> {
        value.as_object().map(Self).ok_or_else(|| "expected an object".into())
    }
}

impl<'a, T: Member<'a>> Member<'a> for Vec<T> {
    fn read(value: &'a Value) -> Result<Self, String> {
        let items = value.as_array().ok_or("expected an array")?.iter().enumerate();
        items.map(|(at, item)| T::read(item).map_err(|why| format!("item {at}: {why}"))).collect()
    }
}

/// A number from 0 to 1.
pub(super) struct Fraction(pub f64);

impl Member<'_> for Fraction {
    fn read(value: &Value) -> Result<Self, String> {
        let number = value.as_f64().filter(|number| (0.0..=1.0).contains(number));
        number.map(Self).ok_or_else(|| "expected a number from 0 to 1".into())
    }
}

/// A whole number from 0 up. `2.0` is one, since JCS writes it as `2`.
pub(super) struct Count(pub u64);

impl Member<'_> for Count {
    fn read(value: &Value) -> Result<Self, String> {
        let number = value.as_f64().filter(|number| *number >= 0.0 && number.fract() == 0.0);
        number.map(|number| Self(number as u64)).ok_or_else(|| "expected a whole number".into())
    }
}

macro_rules! parsed_from_text {
    ($($name:ty),+) => {$(
        impl Member<'_> for $name {
            fn read(value: &Value) -> Result<Self, String> {
                <&str>::read(value)?.parse::<Self>().map_err(|error| error.to_string())
            }
        }
    )+};
}

parsed_from_text!(
    String, ClaimHash, ClaimType, Did, ImpactTier, NoticeKind, PublicKey, RecordHash, Timestamp,
    Verdict
);
