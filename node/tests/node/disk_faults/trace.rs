//! What the shim recorded, and what a power cut at any point of it could leave on the disk.
//!
//! A file's bytes are durable once the file is synced, and a name once its folder is. Until then
//! each write, truncation, creation, rename and deletion is kept or lost by itself, and a write may
//! be torn at any sector.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    fs,
    os::unix::fs::MetadataExt,
    path::Path,
};

use rand::{RngExt, rngs::StdRng, seq::IndexedRandom};

const SECTOR_BYTES: usize = 512;
const ROOT: Node = 0;

/// A file or a folder. Unlike an inode's number, it is never used again.
type Node = usize;
type Names = BTreeMap<String, Node>;

pub struct Trace {
    /// Each change is to one node.
    events: Vec<Event>,
    /// The events before this made the folder as it was found.
    start: usize,
    is_folder: Vec<bool>,
    /// As of the last listing.
    nodes: HashMap<u64, Node>,
    names: BTreeMap<Node, Names>,
    /// How many calls could have changed the disk.
    pub write_points: usize,
}

enum Event {
    Change(Node, Change),
    Sync(Node),
    Said(String),
}

enum Change {
    Write {
        offset: usize,
        bytes: Vec<u8>,
    },
    Truncate(usize),
    /// Those that one call made or removed in one folder.
    Names(Vec<(String, Option<Node>)>),
}

/// When the power goes, and what that costs of the changes that are not yet synced.
#[derive(Debug, Clone, Copy)]
pub struct Cut {
    /// The number of events before it.
    pub moment: usize,
    loss_of_bytes: f64,
    loss_of_names: f64,
}

#[derive(Default, Clone)]
struct Contents {
    bytes: Vec<u8>,
    names: Names,
}

impl Trace {
    /// Takes all that is in `dir` for durable.
    pub fn starting_with(dir: &Path) -> Self {
        let mut trace = Self {
            events: Vec::new(),
            start: 0,
            is_folder: Vec::new(),
            nodes: HashMap::new(),
            names: BTreeMap::new(),
            write_points: 0,
        };
        trace.take_in(dir);
        trace.start = trace.events.len();
        trace
    }

    /// Adds what one process recorded. A kill may have cut its last record short.
    pub fn extend(&mut self, mut recorded: &[u8]) {
        while let Some(head) = recorded.split_off(..32) {
            let numbers = head.as_chunks().0;
            let [kind, inode, offset, length] =
                [0, 1, 2, 3].map(|at| u64::from_ne_bytes(numbers[at]));
            let Some(bytes) = recorded.split_off(..length as usize) else { return };
            let offset = offset as usize;
            let node = || self.nodes[&inode];
            match kind as u8 {
                b'P' => self.write_points += 1,
                b'N' => self.take_listing(str::from_utf8(bytes).unwrap()),
                b'O' => self.events.push(Event::Said(String::from_utf8_lossy(bytes).into())),
                b'S' => self.events.push(Event::Sync(node())),
                b'T' => self.events.push(Event::Change(node(), Change::Truncate(offset))),
                b'W' => {
                    let write = Change::Write { offset, bytes: bytes.to_vec() };
                    self.events.push(Event::Change(node(), write));
                }
                other => panic!("a record of kind {other}"),
            }
        }
    }

    /// Two times in three it is just before a sync, and then the likelier the more is at stake.
    pub fn any_cut(&self, rng: &mut StdRng) -> Cut {
        let mut stakes = Vec::new();
        let mut changes = 0u64;
        for (at, event) in self.events.iter().enumerate().skip(self.start) {
            match event {
                Event::Change(..) => changes += 1,
                Event::Sync(_) => stakes.push((at, std::mem::take(&mut changes).pow(2))),
                Event::Said(_) => {}
            }
        }
        let moment = match rng.random_ratio(2, 3) {
            true => stakes.choose_weighted(rng, |(_, stake)| *stake).unwrap().0,
            false => rng.random_range(self.start..=self.events.len()),
        };
        // File systems differ in how far names run ahead of bytes.
        let loss_of_bytes = *[0.1, 0.5, 0.5, 1.0].choose(rng).unwrap();
        let loss_of_names = *[0.0, 0.0, 0.5, 1.0].choose(rng).unwrap();
        Cut { moment, loss_of_bytes, loss_of_names }
    }

    /// Loses all that was never synced.
    pub fn last_cut(&self) -> Cut {
        Cut { moment: self.end(), loss_of_bytes: 1.0, loss_of_names: 1.0 }
    }

    /// A cut just after each creation, rename or deletion of a kind that is not yet in `tried`. It
    /// keeps every name and loses every byte.
    pub fn cuts_at_names(&self, tried: &mut HashSet<(String, bool)>) -> Vec<Cut> {
        let mut cuts = Vec::new();
        for (at, event) in self.events.iter().enumerate().skip(self.start) {
            let Event::Change(_, Change::Names(changes)) = event else { continue };
            let known = tried.len();
            // Numbers tell files of one kind apart, and a first dot marks a random name.
            let named = changes.iter().filter(|(name, _)| !name.starts_with('.'));
            tried.extend(named.map(|(name, node)| {
                (name.chars().filter(char::is_ascii_lowercase).collect(), node.is_some())
            }));
            if tried.len() > known {
                cuts.push(Cut { moment: at + 1, loss_of_bytes: 1.0, loss_of_names: 0.0 });
            }
        }
        cuts
    }

    pub fn end(&self) -> usize {
        self.events.len()
    }

    /// The values of the JSON member `name` in all that was said before the moment.
    pub fn said(&self, name: &str, moment: usize) -> Vec<&str> {
        let member = format!("\"{name}\":");
        let texts = self.events[..moment].iter().filter_map(|event| match event {
            Event::Said(text) => Some(text),
            _ => None,
        });
        let rests = texts.flat_map(|text| text.split(&member).skip(1));
        rests
            .filter_map(|rest| Some(rest.trim_start().strip_prefix('"')?.split_once('"')?.0))
            .collect()
    }

    /// Writes into `dir` what the cut may leave.
    pub fn leave(&self, cut: Cut, rng: &mut StdRng, dir: &Path) {
        let Cut { moment, loss_of_bytes, loss_of_names } = cut;
        let events = &self.events[..moment];
        let mut synced = vec![0; self.is_folder.len()];
        for (at, event) in events.iter().enumerate() {
            if let Event::Sync(node) = event {
                synced[*node] = at;
            }
        }
        let mut disk = vec![Contents::default(); synced.len()];
        for (at, event) in events.iter().enumerate() {
            let Event::Change(node, change) = event else { continue };
            let chance = if self.is_folder[*node] { loss_of_names } else { loss_of_bytes };
            let is_durable = at < synced[*node];
            if is_durable || !rng.random_bool(chance) {
                let is_torn = !is_durable && rng.random_bool(chance / 2.0);
                disk[*node].apply(change, || !is_torn || rng.random());
            }
        }
        self.write_out(&disk, ROOT, dir);
    }

    fn write_out(&self, disk: &[Contents], node: Node, path: &Path) {
        if !self.is_folder[node] {
            return fs::write(path, &disk[node].bytes).unwrap();
        }
        fs::create_dir_all(path).unwrap();
        for (name, child) in &disk[node].names {
            self.write_out(disk, *child, &path.join(name));
        }
    }

    fn take_in(&mut self, path: &Path) -> Node {
        let node = self.new_node(path.is_dir());
        self.nodes.insert(path.metadata().unwrap().ino(), node);
        let change = if path.is_dir() {
            let entries = fs::read_dir(path).unwrap().map(Result::unwrap);
            let named = |entry: fs::DirEntry| {
                (entry.file_name().into_string().unwrap(), self.take_in(&entry.path()))
            };
            let names: Names = entries.map(named).collect();
            self.names.insert(node, names.clone());
            Change::Names(names.into_iter().map(|(name, child)| (name, Some(child))).collect())
        } else {
            Change::Write { offset: 0, bytes: fs::read(path).unwrap() }
        };
        self.events.extend([Event::Change(node, change), Event::Sync(node)]);
        node
    }

    /// Each line is a folder's inode, and the inode, kind and name of something in it.
    fn take_listing(&mut self, listing: &str) {
        let known = std::mem::take(&mut self.nodes);
        self.nodes.extend(known.iter().filter(|(_, node)| **node == ROOT));
        let mut listed = BTreeMap::<Node, Names>::new();
        for line in listing.lines() {
            let fields: Vec<_> = line.splitn(4, ' ').collect();
            let [folder, inode] = [0, 1].map(|at| fields[at].parse::<u64>().unwrap());
            let node =
                known.get(&inode).copied().unwrap_or_else(|| self.new_node(fields[2] == "1"));
            self.nodes.insert(inode, node);
            listed.entry(self.nodes[&folder]).or_default().insert(fields[3].into(), node);
        }
        for folder in (0..self.is_folder.len()).filter(|node| self.is_folder[*node]) {
            let none = Names::new();
            let [old, new] =
                [&self.names, &listed].map(|names| names.get(&folder).unwrap_or(&none));
            let changed =
                old.keys().chain(new.keys()).filter(|name| old.get(*name) != new.get(*name));
            let changes: Vec<_> =
                changed.map(|name| (name.clone(), new.get(name).copied())).collect();
            if !changes.is_empty() {
                self.events.push(Event::Change(folder, Change::Names(changes)));
            }
        }
        self.names = listed;
    }

    fn new_node(&mut self, is_folder: bool) -> Node {
        self.is_folder.push(is_folder);
        self.is_folder.len() - 1
    }
}

impl Contents {
    fn apply(&mut self, change: &Change, mut keeps_sector: impl FnMut() -> bool) {
        match change {
            Change::Truncate(length) => self.bytes.resize(*length, 0),
            Change::Write { offset, bytes } => {
                let end = offset + bytes.len();
                self.bytes.extend(vec![0; end.saturating_sub(self.bytes.len())]);
                let sectors = offset / SECTOR_BYTES..end.div_ceil(SECTOR_BYTES);
                for sector in sectors.filter(|_| keeps_sector()) {
                    let from = (sector * SECTOR_BYTES).max(*offset);
                    let to = ((sector + 1) * SECTOR_BYTES).min(end);
                    self.bytes[from..to].copy_from_slice(&bytes[from - offset..to - offset]);
                }
            }
            Change::Names(changes) => {
                for (name, node) in changes {
                    match node {
                        Some(node) => self.names.insert(name.clone(), *node),
                        None => self.names.remove(name),
                    };
                }
            }
        }
    }
}
