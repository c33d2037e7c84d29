// Where a page's text names a paper or another page. `keys.js` says what a name means.

import { keysOf, trimEnd } from "./keys.js";

/**
 * @typedef {object} Mention
 * @property {number} end Where it ends in the text.
 * @property {string[]} keys
 * @property {string[]} doubts The keys of other ways to read it.
 */

/** A longer word is no name. */
const MAX_NAME = 2048;
const START = new RegExp(
  [
    String.raw`(?<address>https?://)`,
    String.raw`(?<doi>(?<!\d)10\.\d{4,9}(?:\.\d{1,9}){0,4}(?:/|%2F))`,
    String.raw`(?<![a-z])(?<id>PMID[:\s]{0,3}\d{1,12}|(?:PubMed(?: ID)?|PMC)[:\s]{0,3}\d{5,12}|arXiv[:\s]{1,3}[\w./-]{9,30})`,
  ].join("|"),
  "giu",
);
const DOI = /10\.\d{4,9}(?:\/|%2F)/i;
const GAP = /[\s|"“”。、]/u;
/** What follows a DOI with no space between: a label, a footnote, another name or another script. */
const STUCK =
  /PMID|PMCID|PubMed|Epub|Accessed|Available|Retrieved|Erratum|IS[SB]N:|\[\^?\d+\]|https?:\/\/|[,;](?:10\.\d{4}|doi)|\.\.\.|[^\0-\u024f\p{Cf}\p{Pd}−]/u;
const FINAL_PUNCTUATION = /[.,;:!?'’*`}]/;
const OPENING = "([<";
const CLOSING = ")]>";

/**
 * Each DOI, archive id and address in `text`.
 * @param {string} text
 * @returns {Generator<Mention>}
 */
export function* mentionsIn(text) {
  let end = 0;
  for (const { index, groups } of text.matchAll(START)) {
    if (index < end) continue;
    const name = groups?.id ?? wordAt(text.slice(index, index + MAX_NAME));
    end = index + name.length;
    const keys = keysOf(name.replace(/^PubMed(?: ID)?/i, "pmid").replace(/\s/g, " "));
    const readings = DOI.test(name) ? otherReadings(name, text.slice(end, end + MAX_NAME)) : [];
    yield { end, keys, doubts: readings.flatMap(keysOf).filter((key) => !keys.includes(key)) };
  }
}

/**
 * The name that `text` starts with, without the punctuation around it.
 * @param {string} text
 */
function wordAt(text) {
  const [word = ""] = text.split(GAP, 1);
  const doi = word.search(DOI);
  const stuck = doi < 0 ? -1 : word.slice(doi).search(STUCK);
  return trimEnd(balanced(stuck < 0 ? word : word.slice(0, doi + stuck)), FINAL_PUNCTUATION);
}

/**
 * Old DOIs have `(97)` and `<3::AID-X>`. A bracket with no partner belongs to the sentence.
 * @param {string} word
 */
function balanced(word) {
  const open = [];
  for (let at = 0; at < word.length; at++) {
    if (OPENING.includes(word.charAt(at))) open.push(at);
    else if (CLOSING.includes(word.charAt(at)) && open.pop() === undefined) return word.slice(0, at);
  }
  return word.slice(0, open[0]);
}

/**
 * A DOI may be broken by a space, have a word stuck to it, or be copied with the end of an address.
 * @param {string} name
 * @param {string} after
 */
function otherReadings(name, after) {
  const doi = name.slice(name.search(DOI));
  const [, stop, rest = ""] = /^([.;]?)\s+(.*)/s.exec(after) ?? [];
  const next = wordAt(rest);
  const isBroken = /[-./_]$/.test(doi + stop) && /\d/.test(next);
  return [
    ...(isBroken ? [`${doi}${stop}${next}`] : []),
    doi.replace(/(?<=[\d)])[.-]?\p{L}{3,}$/u, ""),
    doi.replace(/\((?:\d{4}|\p{L}+)\)$/u, ""),
    doi.replace(/[,;?#].*/s, ""),
    doi.replace(/v\d+$|[./](?:full|abstract|pdf|epdf|html)\b.*/s, ""),
  ];
}
