//! What every part of one simulation shares: time, chance, and the evidence.

use std::{
    collections::HashMap,
    fs::File,
    sync::atomic::AtomicU64,
    time::{Duration, Instant},
};

use factmesh::{Record, Refusal};
use parking_lot::Mutex;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::timers::{Sleep, Timers};
use crate::{
    scenario::{ledger::Ledger, plan::Plan},
    support::secret,
};

pub struct World {
    pub timers: Timers,
    pub rng: Mutex<StdRng>,
    pub ledger: Mutex<Ledger>,
    /// Of the messages between honest nodes.
    pub bytes: AtomicU64,
    verified: Mutex<HashMap<Vec<u8>, Result<Record, Refusal>>>,
    /// An arbitrary origin for the instants of virtual time.
    origin: Instant,
}

impl World {
    pub fn new(seed: u64, plan: &Plan, trace: Option<File>) -> Self {
        let timers = Timers::default();
        Self {
            timers: timers.clone(),
            rng: Mutex::new(StdRng::from_seed(secret(seed, "simulation", 0))),
            ledger: Mutex::new(Ledger::new(plan, trace, move || timers.now())),
            bytes: AtomicU64::new(0),
            verified: Mutex::default(),
            origin: Instant::now(),
        }
    }

    /// The real check, done once for all nodes, since the bytes alone decide it.
    pub fn verify(&self, bytes: &[u8]) -> Result<Record, Refusal> {
        let mut verified = self.verified.lock();
        if let Some(known) = verified.get(bytes) {
            return known.clone();
        }
        verified.entry(bytes.to_vec()).or_insert(Record::verify(bytes)).clone()
    }

    /// Waits for a random time of up to `longest`, so that each seed interleaves tasks differently.
    pub fn jitter(&self, longest: Duration) -> Sleep {
        self.timers.sleep(longest.mul_f64(self.rng.lock().random()))
    }

    pub fn instant(&self) -> Instant {
        self.origin + self.timers.now()
    }
}
