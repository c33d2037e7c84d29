//! A note, outside sled, of how far the store had come.
//!
//! sled takes damage for a torn last write, and opens as whatever came before it, which may be
//! nothing. The note is written after each fsync, so a store that is behind it has lost something.

use std::{
    fs::{File, OpenOptions},
    io,
    os::unix::fs::FileExt,
    path::Path,
};

use factmesh_protocol::hash::sha256;

use crate::keys::Seq;

pub(crate) struct Witness(File);

impl Witness {
    pub fn open(dir: &Path) -> io::Result<Self> {
        let mut options = OpenOptions::new();
        options.read(true).write(true).create(true).open(dir.join("witness")).map(Self)
    }

    /// The last entry known to have been on disk. A note that is itself torn says nothing.
    pub fn seq(&self) -> Option<Seq> {
        let mut note = [[0; 8]; 2];
        self.0.read_exact_at(note.as_flattened_mut(), 0).ok()?;
        let seq = Seq::from_be_bytes(note[0]);
        (note == noted(seq)).then_some(seq)
    }

    /// It needs no fsync of its own: a note that lags only proves less.
    pub fn note(&self, seq: Seq) -> io::Result<()> {
        self.0.write_all_at(noted(seq).as_flattened(), 0)
    }
}

fn noted(seq: Seq) -> [[u8; 8]; 2] {
    let (bytes, digest) = (seq.to_be_bytes(), sha256(&[&seq.to_be_bytes()]));
    [bytes, std::array::from_fn(|at| digest[at])]
}
