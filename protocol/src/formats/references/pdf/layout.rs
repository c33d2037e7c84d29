//! Groups a page's lines by their positions, and leaves out those that are not part of the text.

use std::collections::{HashMap, HashSet};

use hayro_syntax::object::Rect;

use super::text::TextLine;
use crate::formats::{
    Unusable,
    references::prose::{Kind, Line, Lines},
};

/// In points, how far an entry's later lines are indented.
const HANGING_INDENT: std::ops::Range<f64> = 3.0..45.0;
/// In points, how far from a page's highest or lowest line a header or footer may be.
const MARGIN_DEPTH: f64 = 30.0;
/// How many lines into a column to look for its left edge.
const LOOKAHEAD_LINES: usize = 8;
/// So many numbers in series down a page are line numbers.
const NUMBERED_LINES: usize = 10;

pub(super) struct PageText {
    pub lines: Vec<TextLine>,
    pub links: Vec<Link>,
}

pub(super) struct Link {
    pub target: String,
    pub area: Option<Rect>,
}

struct Placed {
    page: u64,
    line: TextLine,
    links: Vec<String>,
}

/// Headers, footers and line numbers are set apart, since a DOI may be wrapped around them.
pub(super) fn lines(mut pages: Vec<PageText>) -> Result<Lines, Unusable> {
    pages.iter_mut().for_each(|page| drop_line_numbers(&mut page.lines));
    let running = running_texts(&pages);
    let mut body = Vec::new();
    let mut margins = Vec::new();
    for (number, page) in (1..).zip(pages) {
        let mut links = vec![Vec::new(); page.lines.len()];
        for Link { target, area } in page.links {
            match area.and_then(|area| page.lines.iter().position(|line| is_under(line, area))) {
                Some(at) => links[at].push(target),
                None => margins.push(margin(number, String::new(), vec![target])),
            }
        }
        let is_at_edge = edges(&page.lines);
        for (line, links) in page.lines.into_iter().zip(links) {
            if is_at_edge(&line) && running.contains(&pattern(&line)) {
                margins.push(margin(number, line.text, links));
            } else {
                body.push(Placed { page: number, line, links });
            }
        }
    }
    let mut lines = Lines::default();
    for (kind, Placed { page, line, links }) in kinds(&body).into_iter().zip(body) {
        lines.push(Line { number: page, text: line.text, links, kind })?;
    }
    margins.into_iter().try_for_each(|line| lines.push(line))?;
    Ok(lines)
}

fn margin(number: u64, text: String, links: Vec<String>) -> Line {
    Line { number, text, links, kind: Kind::Margin }
}

fn is_under(line: &TextLine, area: Rect) -> bool {
    let middle = line.y + line.size / 3.0;
    (area.y0.min(area.y1)..area.y0.max(area.y1)).contains(&middle)
        && line.x < area.x0.max(area.x1)
        && line.end_x > area.x0.min(area.x1)
}

/// What stands at the same height at the top or bottom of two pages or more.
fn running_texts(pages: &[PageText]) -> HashSet<(String, i64)> {
    let mut counts = HashMap::new();
    for page in pages {
        let is_at_edge = edges(&page.lines);
        let patterns: HashSet<_> =
            page.lines.iter().filter(|line| is_at_edge(line)).map(pattern).collect();
        patterns.into_iter().for_each(|pattern| *counts.entry(pattern).or_insert(0) += 1);
    }
    counts.into_iter().filter(|(_, count)| *count > 1).map(|(pattern, _)| pattern).collect()
}

/// A line's height and its text, with the page's number left out.
fn pattern(line: &TextLine) -> (String, i64) {
    let is_page_number =
        |word: &&str| word.len() <= 4 && word.bytes().all(|byte| byte.is_ascii_digit());
    let words = line.text.split_whitespace().filter(|word| !is_page_number(word));
    (words.collect(), line.y.round() as i64)
}

fn edges(lines: &[TextLine]) -> impl Fn(&TextLine) -> bool + use<> {
    let top = lines.iter().map(|line| line.y).fold(f64::MIN, f64::max);
    let bottom = lines.iter().map(|line| line.y).fold(f64::MAX, f64::min);
    move |line| line.y > top - MARGIN_DEPTH || line.y < bottom + MARGIN_DEPTH
}

/// Manuscripts number their lines for reviewers. A number is drawn before its line, or on its own.
fn drop_line_numbers(lines: &mut Vec<TextLine>) {
    let number = |line: &TextLine| line.text.split_whitespace().next()?.parse::<u32>().ok();
    let numbered: Vec<_> =
        (0..).zip(&*lines).filter_map(|(at, line)| Some((at, number(line)?))).collect();
    let pairs = numbered.windows(2).filter(|pair| pair[0].1.checked_add(1) == Some(pair[1].1));
    let in_series: HashSet<usize> = pairs.flatten().map(|(at, _)| *at).collect();
    let with_words = lines.iter().filter(|line| line.text.contains(char::is_alphabetic)).count();
    if in_series.len() < NUMBERED_LINES || 5 * in_series.len() < 4 * with_words {
        return;
    }
    for at in in_series {
        let text = &mut lines[at].text;
        *text = text.trim_start().trim_start_matches(|c: char| c.is_ascii_digit()).to_owned();
    }
    lines.retain(|line| !line.text.trim().is_empty());
}

/// Whether each line starts a passage. A reference list indents all but an entry's first line.
fn kinds(lines: &[Placed]) -> Vec<Kind> {
    let mut kinds = Vec::with_capacity(lines.len());
    let mut left_edge = 0.0;
    for (at, Placed { page, line, .. }) in lines.iter().enumerate() {
        let above = at.checked_sub(1).map(|above| &lines[above]);
        let above = above.filter(|above| above.page == *page && above.line.y > line.y);
        let above = above.map(|above| &above.line);
        let is_continued = match above.filter(|above| (line.x - above.x).abs() < HANGING_INDENT.end)
        {
            Some(above) => goes_on(above, line, left_edge),
            // At the top of a column, only the lines below show where its edge is.
            None => {
                let below = lines[at..].iter().take(LOOKAHEAD_LINES).map(|below| below.line.x);
                left_edge =
                    below.filter(|x| line.x - x < HANGING_INDENT.end).fold(line.x, f64::min);
                HANGING_INDENT.contains(&(line.x - left_edge))
            }
        };
        if !is_continued {
            left_edge = line.x;
        }
        kinds.push(if is_continued { Kind::Continued } else { Kind::Plain });
    }
    kinds
}

fn goes_on(above: &TextLine, line: &TextLine, left_edge: f64) -> bool {
    let first_word = line.text.split_whitespace().next().unwrap_or_default();
    let was_full = above.end_x + line.size * (2.0 + first_word.len() as f64) > line.end_x;
    let is_next_line =
        above.y - line.y < 3.0 * line.size && line.x > above.x - HANGING_INDENT.start;
    let is_mid_sentence = above.text.trim_end().ends_with(',')
        || (first_word.starts_with(char::is_lowercase) && !above.text.contains("10."));
    let is_hanging = HANGING_INDENT.contains(&(line.x - left_edge));
    is_next_line && was_full && (is_hanging || is_mid_sentence)
}
