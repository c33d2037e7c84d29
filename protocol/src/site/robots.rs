//! `/robots.txt` (RFC 9309).

use percent_encoding::percent_decode_str;

/// The part of a file that is read: the least that §2.5 allows.
const MAX_ROBOTS_BYTES: usize = 500 << 10;

/// The rules that bind one crawler. The default allows everything.
#[derive(Debug, Clone, Default)]
pub struct Robots(Vec<Rule>);

#[derive(Debug, Clone)]
struct Rule {
    pattern: String,
    allows: bool,
}

impl Robots {
    /// The groups that name `agent`, or if none does, those for `*`.
    pub fn parse(file: &[u8], agent: &str) -> Self {
        let text = String::from_utf8_lossy(&file[..file.len().min(MAX_ROBOTS_BYTES)]);
        let (mut own, mut general) = (None::<Vec<_>>, Vec::new());
        let (mut is_own, mut is_general, mut has_rules) = (false, false, false);
        for line in text.trim_start_matches('\u{feff}').split(['\n', '\r']) {
            let line = line.split('#').next().unwrap_or_default();
            let Some((name, value)) = line.split_once(':') else { continue };
            let (name, value) = (name.trim().to_ascii_lowercase(), value.trim());
            if name == "user-agent" {
                if std::mem::take(&mut has_rules) {
                    (is_own, is_general) = (false, false);
                }
                let product = value.split(['/', ' ']).next().unwrap_or_default();
                is_general |= product == "*";
                if product.eq_ignore_ascii_case(agent) {
                    is_own = true;
                    own.get_or_insert_default();
                }
            } else if name == "allow" || name == "disallow" {
                has_rules = true;
                let rule = (!value.is_empty())
                    .then(|| Rule { pattern: value.into(), allows: name == "allow" });
                own.iter_mut().filter(|_| is_own).for_each(|own| own.extend(rule.clone()));
                general.extend(rule.filter(|_| is_general));
            }
        }
        Self(own.unwrap_or(general))
    }

    /// `path` has its query too. The longest rule that matches decides, and of equals, `Allow`.
    pub fn allows(&self, path: &str) -> bool {
        let path = decoded(path);
        let matching = self.0.iter().filter(|rule| rule.matches(&path));
        matching.max_by_key(|rule| (rule.pattern.len(), rule.allows)).is_none_or(|rule| rule.allows)
    }
}

impl Rule {
    fn matches(&self, path: &str) -> bool {
        let open =
            self.pattern.strip_suffix('$').map_or_else(|| format!("{}*", self.pattern), Into::into);
        let pieces: Vec<_> = open.split('*').map(decoded).collect();
        let [first, middle @ .., last] = pieces.as_slice() else { return path == decoded(&open) };
        let between =
            path.strip_prefix(first.as_str()).and_then(|it| it.strip_suffix(last.as_str()));
        between.is_some_and(|between| {
            middle
                .iter()
                .try_fold(between, |rest, it| Some(rest.split_once(it.as_str())?.1))
                .is_some()
        })
    }
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_rule_of_the_right_groups_decides() {
        for (file, allowed) in [
            ("", true),
            ("Disallow: /", true),
            ("User-agent: *\nDisallow:", true),
            ("\u{feff}user-AGENT : *\rdisallow: / # all", false),
            ("User-agent: other\nDisallow: /", true),
            ("User-agent: *\nDisallow: /\nAllow: /factcheck", true),
            ("User-agent: *\nAllow: /fact\nDisallow: /fact", true),
            ("User-agent: *\nDisallow: /\n\nUser-agent: Factmesh/1.0\nDisallow:", true),
            ("User-agent: factmesh\n\nUser-agent: other\nDisallow: /f", false),
            ("User-agent: factmesh\nAllow: /x\nUser-agent: other\nDisallow: /", true),
            ("User-agent: *\nDisallow: /*check*.json$", false),
            ("User-agent: *\nDisallow: /factcheck$", true),
            ("User-agent: *\nDisallow: /%66actcheck.json$", false),
        ] {
            let robots = Robots::parse(file.as_bytes(), "factmesh");
            assert_eq!(robots.allows("/factcheck.json"), allowed, "{file}");
        }
    }
}
