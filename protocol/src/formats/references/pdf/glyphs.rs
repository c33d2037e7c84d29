//! The characters that a font's glyph names stand for, as far as citations need them.

const DIGITS: [&str; 10] =
    ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"];
const MARKS: &str = "space: nbspace: exclam:! quotedbl:\" numbersign:# dollar:$ percent:% \
    ampersand:& quotesingle:' parenleft:( parenright:) asterisk:* plus:+ comma:, hyphen:- \
    sfthyphen:- minus:- period:. slash:/ fraction:/ colon:: semicolon:; less:< equal:= greater:> \
    question:? at:@ bracketleft:[ backslash:\\ bracketright:] underscore:_ braceleft:{ bar:| \
    braceright:} asciitilde:~ endash:– emdash:— quoteleft:‘ quoteright:’ quotedblleft:“ \
    quotedblright:” ellipsis:… bullet:• ff:ff fi:fi fl:fl ffi:ffi ffl:ffl germandbls:ß ae:æ oe:œ \
    AE:Æ OE:Œ oslash:ø Oslash:Ø lslash:ł Lslash:Ł dotlessi:i";
const ACCENTS: [(&str, char); 11] = [
    ("grave", '\u{300}'),
    ("acute", '\u{301}'),
    ("circumflex", '\u{302}'),
    ("tilde", '\u{303}'),
    ("macron", '\u{304}'),
    ("breve", '\u{306}'),
    ("dieresis", '\u{308}'),
    ("ring", '\u{30a}'),
    ("caron", '\u{30c}'),
    ("cedilla", '\u{327}'),
    ("ogonek", '\u{328}'),
];

/// A name may have a variant after a full stop, and a ligature's parts between underscores.
pub(super) fn text_of(name: &str) -> Option<String> {
    name.split('.').next()?.split('_').map(part).collect()
}

fn part(name: &str) -> Option<String> {
    if name.len() == 1 {
        return Some(name.to_owned());
    }
    if let Some(digit) = DIGITS.iter().position(|digit| name.trim_end_matches("oldstyle") == *digit)
    {
        return Some(digit.to_string());
    }
    let mut marks = MARKS.split(' ').filter_map(|pair| pair.split_once(':'));
    if let Some((_, mark)) = marks.find(|(known, _)| *known == name) {
        return Some(if mark.is_empty() { " " } else { mark }.to_owned());
    }
    let code = name.strip_prefix("uni").or_else(|| name.strip_prefix('u'));
    let code =
        code.filter(|code| code.len() >= 4).and_then(|code| u32::from_str_radix(code, 16).ok());
    if let Some(c) = code.and_then(char::from_u32) {
        return Some(c.into());
    }
    ACCENTS.iter().find_map(|(accent, mark)| match name.strip_suffix(accent)? {
        // TeX draws an accent as a glyph of its own, which must not part the word.
        "" => Some(String::new()),
        letter => (letter.len() == 1).then(|| format!("{letter}{mark}")),
    })
}
