//! Word's `.docx`: its visible text, notes and links, and what citation managers hide in fields.

mod fields;
mod paragraphs;

use std::{collections::HashMap, io::Read};

use zip::{ZipArchive, result::ZipError};

use self::{fields::Cited, paragraphs::Paragraphs};
use super::{
    list::List,
    prose::{Kind, Unheaded},
    records, xml,
};
use crate::formats::{Unusable, read::Input};

pub(super) const OLD_OR_ENCRYPTED: &str = "this is an old .doc or .xls file, or an Office file \
    with a password; save it as .docx or CSV, with no password";
/// The most XML that is unpacked from one file.
const MAX_UNPACKED_BYTES: u64 = 128 << 20;
/// How many `customXml` parts are searched for the sources of Word's own bibliography.
const MAX_CUSTOM_PARTS: usize = 16;

struct Package<'a> {
    archive: ZipArchive<&'a mut dyn Input>,
    bytes_left: u64,
}

pub(super) fn read(input: &mut dyn Input, list: &mut List) -> Result<(), Unusable> {
    let archive = ZipArchive::new(input).map_err(damaged)?;
    let mut package = Package { archive, bytes_left: MAX_UNPACKED_BYTES };
    // Word's web version names the main part differently.
    let is_held = |name: &&str| package.archive.index_for_name(&format!("word/{name}")).is_some();
    let main = ["document.xml", "document2.xml"].into_iter().find(is_held).ok_or(
        "this is a workbook, an archive or a document that is not Word's; save it as .docx, CSV \
         or text, or unpack it",
    )?;
    let mut cited = Cited::default();
    let mut paragraphs = Paragraphs::default();
    for (name, kind) in
        [(main, Kind::Plain), ("footnotes.xml", Kind::Note), ("endnotes.xml", Kind::Note)]
    {
        let links = package.links(name)?;
        let text = package.part(&format!("word/{name}"))?;
        paragraphs.read(&text, kind, &links, &mut cited, list)?;
    }
    for number in 1..=MAX_CUSTOM_PARTS {
        let text = package.part(&format!("customXml/item{number}.xml"))?;
        if xml::root(&text).is_some_and(|root| root == "Sources") {
            records::word_sources(&text, |citation| cited.add(1, citation))?;
        }
    }
    let mut found = paragraphs.lines.find(Unheaded::Citations)?;
    cited.merge_into(&mut found.entries);
    found.add_to(list)
}

impl Package<'_> {
    /// Empty if the file has no such part.
    fn part(&mut self, name: &str) -> Result<String, Unusable> {
        let part = match self.archive.by_name(name) {
            Err(ZipError::FileNotFound) => return Ok(String::new()),
            part => part.map_err(damaged)?,
        };
        let mut bytes = Vec::new();
        // The stated size refuses most such files at once, but it may be false.
        if part.size() > self.bytes_left
            || part.take(self.bytes_left + 1).read_to_end(&mut bytes).map_err(damaged)? as u64
                > self.bytes_left
        {
            let limit = MAX_UNPACKED_BYTES >> 20;
            return Err(format!("the Word file unpacks to over {limit} MiB; split it").into());
        }
        self.bytes_left -= bytes.len() as u64;
        Ok(String::from_utf8(bytes)
            .unwrap_or_else(|other| encoding_rs::UTF_8.decode(other.as_bytes()).0.into_owned()))
    }

    /// The targets of a part's links, by their ids.
    fn links(&mut self, name: &str) -> Result<HashMap<String, String>, Unusable> {
        let mut links = HashMap::new();
        xml::walk(&self.part(&format!("word/_rels/{name}.rels"))?, |element| {
            links.extend(element.attribute("Id").zip(element.attribute("Target")));
            Ok(())
        })?;
        Ok(links)
    }
}

fn damaged(cause: impl std::fmt::Display) -> Unusable {
    format!("the Word file or archive is damaged or has a password: {cause}").into()
}
