//! The items in JSON: one value a line, an array, or documents of any shape and size.

use std::io::{BufRead, Read};

use serde::de::IgnoredAny;
use serde_json::Value;

use super::{
    Content, Format, Item, Options, Sink, Text, UNKNOWN_ITEM,
    split::{JsonPath, MAX_VALUE_BYTES, split},
};
use crate::{
    ClaimHash, cocivium,
    foreign::{one_or_many, strata},
    formats::{
        Claim, Unusable,
        claim_review::{self, Graph, has_type},
        crossref::Work,
        dates::{Order, Survey},
        google, letters, openalex, opencitations, origin_of,
        retraction_watch::JsonRow,
        text,
    },
    json::parse_object,
    site,
};

/// Lines looked at to tell JSON Lines from a document, since the first few may be damaged.
const SAMPLED_LINES: usize = 3;
/// Every element of an array under one of these names is an item, so one that is not is reported.
const LISTS_OF_ITEMS: [&str; 3] = ["claims", "dataFeedElement", "items"];
const NEXT_PAGE: &str = "warning: the reply has a `nextPageToken`, so it is one page of a longer \
    list; fetch the next with `pageToken`, and import that too";

const COCIVIUM: &str = "it is a CoCivium claim, which counts only in its issuer's bundle; \
    `factmesh verify` checks it";
const SITE_EVENT: &str = "it is a site's unsigned event; import such events in a file of their own";

/// What a JSON value was recognised as.
pub(super) enum Found<'a> {
    Review(&'a Value),
    GoogleClaim(&'a Value),
    Row(JsonRow<'a>),
    Work(Work<'a>),
    OpenAlex(&'a Value),
    Citation(&'a Value),
    /// A site's claim, outside its list.
    Entry(&'a Value),
    /// These three come as text, so that a duplicate key is seen.
    Record(String),
    Jws(String),
    Strata(String),
    /// The token with which a reply of Google's says that it is one page of several.
    NextPage,
    Nothing(String),
}

pub(super) type Visit<'a> = &'a mut dyn FnMut(&JsonPath, Found<'_>) -> Result<(), Unusable>;

pub(super) fn read(file: &mut Text<'_>, options: &Options, sink: Sink<'_>) -> Result<(), Unusable> {
    let mut survey = Survey::default();
    if options.dates.is_none() && letters(&file.head()?).contains("retractiondate") {
        // A fault in the file is met again, and reported, in the second pass.
        let _ = each_found(file, &mut |place, found| {
            if let Found::Row(row) = found {
                survey.note(&place.path, row.date().unwrap_or_default());
            }
            Ok(())
        });
    }
    survey.month_first()?;
    file.add_remark(survey.doubt());
    let mut has_next_page = false;
    let ended = each_found(file, &mut |place, found| {
        has_next_page |= matches!(found, Found::NextPage);
        found.items(place, options, sink)
    });
    file.add_remark(has_next_page.then(|| NEXT_PAGE.into()));
    ended
}

/// Whether the text is a JWS in its compact form, whose header starts with `{"`.
pub(super) fn is_compact_jws(text: &str) -> bool {
    text.starts_with("eyJ") && text.matches('.').count() == 2 && !text.contains([' ', ',', '\t'])
}

fn each_found(file: &mut Text<'_>, visit: Visit<'_>) -> Result<(), Unusable> {
    let meter = file.meter();
    if !is_lines(file)? {
        return split(&mut file.reader()?, &JsonPath::default(), &mut |place, json| {
            meter.reset();
            search_text(&place, json, visit).map(drop)
        });
    }
    for (number, line) in (1..).zip(file.reader()?.lines()) {
        let line = line?;
        let place = JsonPath::named(format!("line {number}"));
        meter.reset();
        match line.trim() {
            "" => {}
            token if is_compact_jws(token) => {
                visit(&place, Found::Jws(Value::from(token).to_string()))?
            }
            json => search_piece(&place, json, visit)?,
        }
    }
    Ok(())
}

fn is_lines(file: &mut Text<'_>) -> Result<bool, Unusable> {
    let lines = file.reader()?.take(MAX_VALUE_BYTES as u64).lines().map_while(Result::ok);
    let sample: Vec<_> = lines.filter(|line| !line.trim().is_empty()).take(SAMPLED_LINES).collect();
    let is_whole = |line: &String| {
        is_compact_jws(line.trim())
            || (line.starts_with('{') && serde_json::from_str::<IgnoredAny>(line).is_ok())
    };
    let opens_document =
        |line: &String| line.trim_start().starts_with('[') || line.trim_end().ends_with(['[', '{']);
    Ok(!sample.first().is_some_and(opens_document) && sample.iter().any(is_whole))
}

/// Searches one line or script. A fault in it is reported as an item, and spoils nothing after it.
pub(super) fn search_piece(place: &JsonPath, json: &str, visit: Visit<'_>) -> Result<(), Unusable> {
    if json.len() <= MAX_VALUE_BYTES {
        return search_text(place, json.as_bytes(), visit).map(drop);
    }
    let mut found_any = false;
    let mut given_up = false;
    let ended = split(&mut json.as_bytes(), place, &mut |inner, json| {
        found_any |= search_text(&inner, json, visit).inspect_err(|_| given_up = true)?;
        Ok(())
    });
    match ended {
        Err(fault) if !given_up => visit(place, Found::Nothing(fault.0)),
        Ok(()) if !found_any => visit(place, Found::Nothing(UNKNOWN_ITEM.into())),
        ended => ended,
    }
}

/// Gives whether anything was visited.
fn search_text(place: &JsonPath, json: &[u8], visit: Visit<'_>) -> Result<bool, Unusable> {
    match serde_json::from_slice(json) {
        Ok(value) => search(place, &value, Some(json), &Graph::of(&value), visit),
        Err(error) => visit(place, Found::Nothing(format!("bad JSON: {error}"))).map(|()| true),
    }
}

/// Visits the items in `value`, wherever they sit. `json` is its text, if it was read by itself.
fn search(
    place: &JsonPath,
    value: &Value,
    json: Option<&[u8]>,
    graph: &Graph<'_>,
    visit: Visit<'_>,
) -> Result<bool, Unusable> {
    match recognise(place, value, json) {
        Some(Found::Review(review)) => {
            return visit(place, Found::Review(&graph.linked(review))).map(|()| true);
        }
        Some(found) => return visit(place, found).map(|()| true),
        None => {}
    }
    // A reply too large to parse whole comes member by member.
    let is_token = place.member.as_deref() == Some("nextPageToken");
    if text(if is_token { value } else { &value["nextPageToken"] }).is_some() {
        visit(place, Found::NextPage)?;
    }
    let mut found_any = false;
    for (name, member) in value.as_object().into_iter().flatten() {
        if member.is_object() || member.is_array() {
            found_any |= search(&place.member(name), member, None, graph, visit)?;
        }
    }
    for (number, element) in (1..).zip(value.as_array().into_iter().flatten()) {
        found_any |= search(&place.item(number), element, None, graph, visit)?;
    }
    let should_be_item = match &place.member {
        Some(name) => place.in_array && LISTS_OF_ITEMS.contains(&name.as_str()),
        None => true,
    };
    if should_be_item && !found_any {
        visit(place, Found::Nothing(what_else(value)))?;
    }
    Ok(found_any || should_be_item)
}

fn recognise<'a>(place: &JsonPath, value: &'a Value, json: Option<&[u8]>) -> Option<Found<'a>> {
    let has = |name: &str| value.get(name).is_some();
    let text =
        || json.map_or_else(|| value.to_string(), |json| String::from_utf8_lossy(json).into());
    let is_jws = value["payload"].is_string() && (has("signature") || has("signatures"));
    Some(match value {
        Value::String(token) if is_compact_jws(token.trim()) => Found::Jws(text()),
        _ if !value.is_object() => return None,
        _ if strata::is_one(value) => Found::Strata(text()),
        _ if cocivium::Claim::is_one(value) => Found::Nothing(COCIVIUM.into()),
        _ if site::is_entry(value) => Found::Entry(value),
        _ if site::is_unsigned_event(value) => Found::Nothing(SITE_EVENT.into()),
        _ if is_jws && !has("schema") => Found::Jws(text()),
        _ if has("atomicEventTime") || (has("signature") && place.member.is_none()) => {
            Found::Record(text())
        }
        _ if has_type(value, "ClaimReview") => Found::Review(value),
        _ if has("claimReview") && !has("@type") => Found::GoogleClaim(value),
        _ if openalex::is_work(value) => Found::OpenAlex(value),
        _ if opencitations::is_row(value) => Found::Citation(value),
        _ => {
            return Work::of(value).map(Found::Work).or_else(|| JsonRow::of(value).map(Found::Row));
        }
    })
}

fn what_else(value: &Value) -> String {
    match value["error"]["message"].as_str() {
        Some(message) => format!("this is a server's error: {message}"),
        None if value.get("claimReviewed").is_some() => "its `@type` is not ClaimReview".into(),
        None if value.get("text").is_some() => "the claim has no `claimReview`".into(),
        None if has_type(value, "DataFeedItem") => "the feed's item holds no ClaimReview".into(),
        None => UNKNOWN_ITEM.into(),
    }
}

impl Found<'_> {
    /// Hands over the items that it makes: one for each review of a claim, or update of a work.
    pub fn items(
        self,
        place: &JsonPath,
        options: &Options,
        sink: Sink<'_>,
    ) -> Result<(), Unusable> {
        let mut give = |at, format, content| sink(Item { at, format, content });
        let (format, content) = match self {
            Self::Review(review) => {
                let format = Some(Format::ClaimReview);
                match claim_review::read_each(review, &options.ratings, options.dates) {
                    Ok(reviews) => {
                        let is_one = reviews.len() == 1;
                        return (1..).zip(reviews).try_for_each(|(number, review)| {
                            let at = match is_one {
                                true => place.to_string(),
                                false => place.then(&format!("claim {number}")),
                            };
                            give(at, format, review.map(Content::Review))
                        });
                    }
                    Err(cause) => (format, Err(cause)),
                }
            }
            Self::GoogleClaim(claim) => {
                let format = Some(Format::GoogleFactCheck);
                let reviews = one_or_many(&claim["claimReview"]);
                for (number, review) in (1..).zip(reviews) {
                    let review = google::read(claim, review, &options.ratings, options.dates);
                    give(
                        place.then(&format!("review {number}")),
                        format,
                        review.map(Content::Review),
                    )?;
                }
                if !reviews.is_empty() {
                    return Ok(());
                }
                (format, Err("the claim has no review".into()))
            }
            Self::Work(work) => {
                return work.items().into_iter().try_for_each(|(entry, content)| {
                    let at = entry.map_or_else(|| place.to_string(), |entry| place.then(&entry));
                    give(at, Some(Format::Crossref), content)
                });
            }
            Self::OpenAlex(work) => {
                (Some(Format::Openalex), openalex::read(work).map(Content::Paper))
            }
            Self::Citation(row) => {
                (Some(Format::Opencitations), opencitations::read(row).map(Content::Paper))
            }
            Self::Row(row) => {
                let notice = row.read(options.dates.unwrap_or(Order::MonthFirst));
                (Some(Format::RetractionWatch), notice.map(Content::Notice))
            }
            Self::Entry(entry) => (Some(Format::Claims), lone_claim(entry).map(Content::Claim)),
            Self::Record(json) => (Some(Format::Records), Ok(Content::Record(json))),
            Self::Jws(json) => (Some(Format::Jws), document(&json)),
            Self::Strata(json) => (Some(Format::Strata), document(&json)),
            Self::NextPage => return Ok(()),
            Self::Nothing(reason) => (None, Err(reason.into())),
        };
        give(place.to_string(), format, content)
    }
}

/// Unlike a site's whole list, it says nothing of the site's other claims.
fn lone_claim(entry: &Value) -> Result<Claim, Unusable> {
    let page = text(&entry["url"]).or_else(|| text(&entry["pageUrl"]));
    Ok(Claim {
        hash: ClaimHash::of(entry["claimText"].as_str().ok_or("`claimText`: expected text")?),
        origin: page.and_then(origin_of).ok_or("the claim has no web address in `url`")?,
        entry: entry.clone(),
    })
}

fn document(json: &str) -> Result<Content, Unusable> {
    let document = match serde_json::from_str::<String>(json) {
        Ok(compact) => compact.trim().into(),
        Err(_) => parse_object(json.as_bytes())?.into(),
    };
    Ok(Content::Document(document))
}
