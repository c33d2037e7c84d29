//! JSON Schemas for the types whose outside form is not that of their fields.

use utoipa::{
    PartialSchema, ToSchema,
    openapi::{ObjectBuilder, Ref, RefOr, Schema, SchemaFormat, Type},
};

use crate::{
    ClaimHash, Did, Draft, Record, RecordHash, Timestamp,
    identity::{MAX_DID_BYTES, PublicKey},
    record::{Citation, SCHEMA},
};

const SHA256: &str = "^sha256:[0-9a-f]{64}$";

macro_rules! schemas {
    ($($name:ty => $schema:expr;)+) => {$(
        impl PartialSchema for $name {
            fn schema() -> RefOr<Schema> {
                $schema.into()
            }
        }

        impl ToSchema for $name {}
    )+};
}

schemas! {
    RecordHash => text("Names a record: the hash of its signed bytes.").pattern(Some(SHA256));
    ClaimHash => text("Names a sentence: the hash of its canonical text.").pattern(Some(SHA256));
    Did => text("A decentralised identifier, such as `did:key:z6Mk…`.")
        .pattern(Some("^did:[a-z0-9]+:[A-Za-z0-9._:%-]+$"))
        .max_length(Some(MAX_DID_BYTES));
    PublicKey => text("An Ed25519 public key in multibase.")
        .pattern(Some("^z6Mk[1-9A-HJ-NP-Za-km-z]{44}$"));
    Timestamp => text("An instant in UTC, to the millisecond at most.")
        .format(Some(SchemaFormat::Custom("date-time".into())));
    Citation => object("One entry of a claim's `sources`.")
        .property("claimHash", reference::<ClaimHash>())
        .property("author", reference::<Did>())
        .property("uri", text("The paper or page cited."));
    Draft => draft("A record without `schema`, `author`, `atomicEventTime` and `signature`.");
    Record => draft("A signed record. Its other members depend on its `type`.")
        .property("schema", keyword(&[SCHEMA]))
        .required("schema")
        .property("author", reference::<Did>())
        .required("author")
        .property("atomicEventTime", reference::<Timestamp>())
        .required("atomicEventTime")
        .property("signature", text("`ed25519:` and the signature in padded base64."))
        .required("signature");
}

/// A string that is one of `words`.
pub(crate) fn keyword(words: &[&str]) -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::String).enum_values(Some(words.iter().copied()))
}

fn text(description: &str) -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::String).description(Some(description))
}

fn object(description: &str) -> ObjectBuilder {
    ObjectBuilder::new().description(Some(description))
}

fn draft(description: &str) -> ObjectBuilder {
    let kind = text("Such as `PUBLISHED` or `RETRACTED`. An unknown type is kept, with no effect.");
    object(description).property("type", kind).required("type")
}

fn reference<T: ToSchema>() -> Ref {
    Ref::from_schema_name(T::name())
}
