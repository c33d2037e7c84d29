//! Peers' messages, and the set-reconciliation frames inside them.
#![no_main]

use std::{fmt::Debug, sync::LazyLock};

use factmesh_protocol::{
    sync::ItemSet,
    wire::{self, query, sync},
};
use serde::{Serialize, de::DeserializeOwned};

static HELD: LazyLock<ItemSet> = LazyLock::new(|| {
    ItemSet::new((0..100).map(|at| (u64::from(at / 3), [at; 32]))).expect("the items differ")
});

fn round_trip<T: Serialize + DeserializeOwned + PartialEq + Debug>(input: &[u8]) {
    if let Ok(message) = wire::decode::<T>(input) {
        let written = wire::encode(&message).expect("what was read can be written");
        assert_eq!(wire::decode(&written).ok(), Some(message));
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    round_trip::<query::Request>(input);
    round_trip::<query::Response>(input);
    round_trip::<sync::Request>(input);
    round_trip::<sync::Response>(input);
    round_trip::<wire::arrivals::Request>(input);
    round_trip::<wire::arrivals::Response>(input);
    let _ = (HELD.answer(input), HELD.advance(input));
});
