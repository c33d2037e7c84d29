//! A file's items, in batches that each fit one request.

use std::collections::{HashMap, HashSet};

use anyhow::{Result, ensure};
use bytesize::ByteSize;
use factmesh_protocol::{
    Body, Timestamp,
    formats::{
        Claim, Mirrored, Notice, Paper, Publisher, Review, Unusable,
        claim_review::MODIFIED,
        read::{self, Content, Format, Input, Options, Text},
        work::Description,
    },
    hash::sha256,
    site,
};
use serde_json::{Value, json};
use tokio::sync::mpsc;

use super::{row_ids::RowIds, unmapped::Rating};
use crate::services::import::ImportItem;

const ITEMS_PER_BATCH: usize = 512;
/// With escaping, this stays within the limit on a request.
const BYTES_PER_BATCH: usize = 2 << 20;
/// Each publisher gets a mirror, which the node keeps in its policy for good.
const MAX_PUBLISHERS: usize = 2000;

/// Stands for all that an item says.
pub(crate) type Digest = [u8; 16];

/// What is known of how a file ends.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ending {
    Whole,
    MayBeCut,
}

/// One thing in a file, as the node will be sent it.
pub(crate) struct Item {
    /// Its place, as a person would look for it.
    pub at: String,
    /// None for something that is of no format.
    pub format: Option<Format>,
    /// None unless it is a review.
    pub(super) rating: Option<Rating>,
    /// If it is to be signed as the node's own, the origin of the site that it is from.
    pub(super) publisher: Option<String>,
    /// What the user should know of how it was read.
    pub warnings: Vec<String>,
    pub content: Result<(ImportItem, Digest), Unusable>,
}

/// What there is to say of a file as a whole.
#[derive(Default)]
pub(crate) struct Remarks {
    /// None for UTF-8.
    pub encoding: Option<&'static str>,
    pub lines: Vec<String>,
    /// Whether its last row was kept from lifting anything, as it may be cut short.
    pub may_end_mid_row: bool,
    /// Whether that row could not be used at all.
    pub lost_last_row: bool,
}

struct Batcher<'a> {
    as_mine: bool,
    sender: &'a mpsc::Sender<Vec<Item>>,
    batch: Vec<Item>,
    bytes: usize,
    origins: HashSet<String>,
    row_ids: RowIds,
    /// For each claim and date of a review in the batch, when that review was last modified.
    versions: HashMap<(String, Option<Timestamp>), Value>,
}

/// A site's file, which is handed over whole, since what it leaves out has a meaning too.
pub(crate) struct SiteFile {
    pub format: Format,
    pub text: String,
}

/// Sends the file's items, unless it is a site's.
pub(super) fn read(
    file: impl Input,
    options: &Options,
    ending: Ending,
    sender: &mpsc::Sender<Vec<Item>>,
    remarks: &mut Remarks,
) -> Result<Option<SiteFile>> {
    let mut input = read::unpacked(file)?;
    let mut text = Text::saved_as(&mut *input, options.encoding)?;
    let head = text.head()?;
    // JSON and markup show where an item ends.
    remarks.may_end_mid_row = ending == Ending::MayBeCut && !head.starts_with(['{', '[', '<']);
    let ended = match site::Kind::sniff(&head) {
        Some(kind) => site_file(kind, &mut text).map(Some),
        None => send_items(&mut text, options, sender, remarks).map(|()| None),
    };
    remarks.encoding = Some(text.encoding().name()).filter(|name| *name != "UTF-8");
    remarks.lines = text.remarks().to_vec();
    ended
}

fn send_items(
    text: &mut Text<'_>,
    options: &Options,
    sender: &mpsc::Sender<Vec<Item>>,
    remarks: &mut Remarks,
) -> Result<()> {
    let mut batcher = Batcher {
        as_mine: options.as_mine,
        sender,
        batch: Vec::new(),
        bytes: 0,
        origins: HashSet::new(),
        row_ids: RowIds::default(),
        versions: HashMap::new(),
    };
    let mut last = None;
    let ended = read::items(text, options, &mut |item| {
        last.replace(item).map_or(Ok(()), |earlier| batcher.add(earlier))
    });
    if let Some(last) = last.as_mut().filter(|_| remarks.may_end_mid_row) {
        keep_from_lifting(last);
        remarks.lost_last_row = last.content.is_err();
    }
    // What came before a fault in the file still goes in.
    let added = last.map_or(Ok(()), |last| batcher.add(last));
    Ok(ended.and(added).and(batcher.send())?)
}

/// A row that is cut short can read as another, and so as an amendment of itself. Only a retraction
/// or a concern is taken from it, and without the id by which it would replace an earlier notice.
fn keep_from_lifting(item: &mut read::Item) {
    match &mut item.content {
        Ok(Content::Notice(notice)) if notice.item.draft.body().severity().is_some() => {
            notice.row = None;
            notice.pubmed_id = None;
            notice.description = None;
        }
        Ok(_) => item.content = Err("the file may end in the middle of this row".into()),
        Err(_) => {}
    }
}

fn site_file(kind: site::Kind, text: &mut Text<'_>) -> Result<SiteFile> {
    let limit = ByteSize(site::MAX_FILE_BYTES as u64);
    ensure!(text.bytes() <= limit.0, "a site's file may have {limit} at most");
    let format = match kind {
        site::Kind::Claims => Format::Factcheck,
        site::Kind::Events => Format::FactcheckEvents,
    };
    Ok(SiteFile { format, text: text.whole()? })
}

impl Batcher<'_> {
    fn add(&mut self, read::Item { at, format, mut content }: read::Item) -> Result<(), Unusable> {
        let (rating, mut warnings) = match &mut content {
            Ok(Content::Review(review)) => {
                self.part_versions(review)?;
                (Some(rating_of(review)), review.warnings.clone())
            }
            Ok(Content::Notice(notice)) => (None, Vec::from_iter(self.row_ids.admit(notice))),
            Ok(Content::Paper(paper)) => (None, std::mem::take(&mut paper.warnings)),
            _ => (None, Vec::new()),
        };
        let publisher = content.as_ref().ok().filter(|_| self.as_mine).and_then(publisher_of);
        let content = content
            .and_then(|content| self.for_node(content))
            .and_then(|item| self.weigh(item, &mut warnings));
        self.batch.push(Item { at, format, rating, publisher, warnings, content });
        if self.batch.len() == ITEMS_PER_BATCH || self.bytes > BYTES_PER_BATCH {
            self.send()?;
        }
        Ok(())
    }

    /// Two versions of a review go in separate batches, since the node compares an item with what
    /// it holds, and not with the rest of its batch.
    fn part_versions(&mut self, review: &Review) -> Result<(), Unusable> {
        let Body::Attestation(attestation) = review.draft.body() else { return Ok(()) };
        let name = (attestation.target.clone(), review.time);
        let version = json!(review.draft)[MODIFIED].take();
        if self.versions.get(&name).is_some_and(|batched| *batched != version) {
            self.send()?;
        }
        self.versions.insert(name, version);
        Ok(())
    }

    fn send(&mut self) -> Result<(), Unusable> {
        self.bytes = 0;
        self.versions.clear();
        let batch = std::mem::take(&mut self.batch);
        self.sender.blocking_send(batch).map_err(|_| "the import was given up".into())
    }

    fn for_node(&mut self, content: Content) -> Result<ImportItem, Unusable> {
        match content {
            Content::Record(json) => Ok(ImportItem::Record(json)),
            Content::Document(document) => Ok(ImportItem::Document(document)),
            Content::Review(review) if self.as_mine => {
                let misreadings = review.misreadings();
                Ok(ImportItem::Mine { time: review.time, draft: json!(review.draft), misreadings })
            }
            Content::Review(review) => {
                let misreadings = review.misreadings();
                let Mirrored { publisher, time, draft } = review.mirrored()?;
                self.admit(&publisher.origin)?;
                let draft = json!(draft);
                Ok(ImportItem::Mirrored { publisher, time, draft, pubmed_id: None, misreadings })
            }
            Content::Notice(mut notice) => {
                let description = notice.description.take().map(|description| *description);
                self.paper(notice.item.publisher.clone(), vec![notice], description)
            }
            Content::Paper(Paper { publisher, description, notices, .. }) => {
                self.paper(publisher, notices, Some(description))
            }
            Content::Claim(Claim { origin, entry, .. }) => {
                let origin = (!self.as_mine).then(|| self.admit(&origin).map(|()| origin.clone()));
                Ok(ImportItem::Claim { origin: origin.transpose()?, entry })
            }
        }
    }

    fn paper(
        &mut self,
        publisher: Publisher,
        notices: Vec<Notice>,
        description: Option<Description>,
    ) -> Result<ImportItem, Unusable> {
        self.admit(&publisher.origin)?;
        Ok(ImportItem::paper((!self.as_mine).then_some(publisher), notices, description))
    }

    fn admit(&mut self, origin: &str) -> Result<(), Unusable> {
        if self.origins.len() == MAX_PUBLISHERS && !self.origins.contains(origin) {
            return Err(format!("the file has over {MAX_PUBLISHERS} publishers; split it").into());
        }
        self.origins.insert(origin.to_owned());
        Ok(())
    }

    /// Counts its size in a request, unless it is too large to be a record at all.
    fn weigh(
        &mut self,
        item: ImportItem,
        warnings: &mut Vec<String>,
    ) -> Result<(ImportItem, Digest), Unusable> {
        let json = serde_json::to_string(&item).map_err(|error| error.to_string())?;
        if json.contains(char::REPLACEMENT_CHARACTER) {
            warnings.push("it has �, which stands for bytes that could not be read".into());
        }
        let bytes = json.len();
        if bytes > BYTES_PER_BATCH {
            return Err(format!("TOOLARGE: {bytes} bytes, far more than a record holds").into());
        }
        self.bytes += bytes;
        let hash = sha256(&[json.as_bytes()]);
        Ok((item, std::array::from_fn(|at| hash[at])))
    }
}

fn publisher_of(content: &Content) -> Option<String> {
    match content {
        Content::Review(review) => Some(review.publisher.as_ref().ok()?.origin.clone()),
        Content::Notice(notice) => Some(notice.item.publisher.origin.clone()),
        Content::Paper(paper) => Some(paper.publisher.origin.clone()),
        Content::Claim(claim) => Some(claim.origin.clone()),
        Content::Record(_) | Content::Document(_) => None,
    }
}

fn rating_of(review: &Review) -> Rating {
    match review.draft.body() {
        Body::Attestation(attestation) if review.unmapped => {
            Rating::Unmapped(attestation.rating.clone().unwrap_or_default())
        }
        _ => Rating::Mapped,
    }
}
