//! Results go to stdout and remarks to stderr.

use std::{
    fmt::Display,
    io::{self, IsTerminal, Write},
};

use anyhow::{Result, ensure};
use serde::Serialize;

#[derive(Clone, Copy)]
pub(super) struct Output {
    pub json: bool,
}

impl Output {
    /// Prints a document that is meant to be saved: indented, unless under `--json`.
    pub fn document(self, value: &serde_json::Value) -> Result<()> {
        self.result(value, || {
            format!("{value:#}").lines().map(escape_for_terminals).collect::<Vec<_>>().join("\n")
        })
    }

    /// Prints `value` on one line under `--json`, and else what `for_people` makes.
    pub fn result(self, value: &impl Serialize, for_people: impl FnOnce() -> String) -> Result<()> {
        match self.json {
            true => line(escape_for_terminals(&serde_json::to_string(value)?)),
            false => line(for_people()),
        }
    }
}

pub(super) fn line(text: impl Display) -> Result<()> {
    Ok(writeln!(io::stdout().lock(), "{text}")?)
}

pub(super) fn note(text: impl Display) {
    // With stderr gone there is nobody left to tell.
    let _ = writeln!(io::stderr().lock(), "{text}");
}

/// Whether a person is there to answer.
pub(super) fn can_ask() -> bool {
    io::stdin().is_terminal() && io::stderr().is_terminal()
}

/// Fails unless the person at the terminal says yes.
pub(super) fn confirm(question: &str) -> Result<()> {
    write!(io::stderr(), "{question} [y/N] ")?;
    let mut answer = String::new();
    io::stdin().read_line(&mut answer)?;
    ensure!(["y", "yes"].contains(&answer.trim().to_lowercase().as_str()), "nothing was done");
    Ok(())
}

pub(super) fn warn_of<'a>(warnings: impl IntoIterator<Item = &'a String>) {
    warnings.into_iter().for_each(|warning| note(format_args!("warning: {}", clean(warning))));
}

/// Whether the reader of our output has gone, as `head` does once it has enough.
pub(super) fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

/// Someone else's text as one harmless line: it cannot move the cursor, recolour the screen, start
/// a line that looks like ours, or reverse the text after it.
pub(super) fn clean(text: &str) -> String {
    let harmless = |c: char| match c {
        _ if c.is_whitespace() => ' ',
        _ if steers_terminals(c) => char::REPLACEMENT_CHARACTER,
        _ => c,
    };
    text.chars().map(harmless).collect()
}

/// Each of `lines` made [`clean`], as one text.
pub(super) fn clean_lines(lines: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    lines.into_iter().map(|line| clean(line.as_ref())).collect::<Vec<_>>().join("\n")
}

fn steers_terminals(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// JSON must escape only the first 32 control characters. The value is the same with the rest
/// escaped.
fn escape_for_terminals(json: &str) -> String {
    let mut escaped = String::with_capacity(json.len());
    for c in json.chars() {
        if steers_terminals(c) {
            escaped.push_str(&format!("\\u{:04x}", u32::from(c)))
        } else {
            escaped.push(c)
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOSTILE: &str = "a\u{1b}[2J\nb\u{9b}\u{202e}ج";

    #[test]
    fn text_cannot_steer_a_terminal() {
        assert_eq!(clean(HOSTILE), "a�[2J b��ج");
    }

    #[test]
    fn escaped_json_is_the_same_value() {
        let escaped = escape_for_terminals(&serde_json::to_string(HOSTILE).unwrap());
        assert!(!escaped.chars().any(steers_terminals));
        assert_eq!(serde_json::from_str::<String>(&escaped).unwrap(), HOSTILE);
    }
}
