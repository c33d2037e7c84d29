// Fact checks for a text that the reader selected or typed.

import { findFactChecks } from "../lib/fact-checks.js";
import { reasonOf } from "../lib/node.js";
import { textOf } from "../lib/records.js";
import { loadSettings } from "../lib/settings.js";
import { doubt, element, faint, find } from "./parts.js";

const form = find("form", HTMLFormElement);
const text = find("#text", HTMLTextAreaElement);
const results = find("#results", HTMLElement);
let searches = 0;

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const search = ++searches;
  results.replaceChildren(faint("Searching…"));
  const shown = await answer(text.value).catch((error) => [doubt(`Nothing was searched. ${reasonOf(error)}`)]);
  if (search === searches) results.replaceChildren(...shown);
});

const selection = location.hash.slice(1);
text.value = textOf((await chrome.storage.session.get(selection))[selection]);
await chrome.storage.session.remove(selection);
if (text.value) form.requestSubmit();
else text.focus();

/** @param {string} words */
async function answer(words) {
  const settings = await loadSettings();
  if (!settings.node) throw new Error("Choose a node in the extension's settings.");
  const { hits, papers, isComplete, hasMore } = await findFactChecks(settings, words);
  const cards = (/** @type {boolean} */ isMatch) =>
    hits.filter((hit) => hit.isMatch === isMatch).flatMap(({ finding }) => {
      const page = { href: `${settings.node}/claims/${encodeURIComponent(finding.key)}`, rel: "noreferrer" };
      return [Card.boxed(finding), faint(element("a", page, "All that the node has on this claim"))];
    });
  const matches = cards(true);
  const related = cards(false);
  const none = element("p", {}, "The node holds no claim that matches. That says nothing of whether the text is true.");
  const warning = faint("These may say something else, so their verdicts are not your text's.");
  const more = element("a", { href: `${settings.node}/search?${new URLSearchParams({ q: words })}`, rel: "noreferrer" }, "More results");
  return [
    ...(await flaggedPapers(papers)),
    ...(matches.length ? [element("h2", {}, "Claims that match"), ...matches] : [element("h2", {}, "No match"), none]),
    ...(related.length ? [element("h2", {}, "Related claims"), warning, ...related] : []),
    ...(isComplete ? [] : [doubt("A limit cut the search, so a claim may be missing.")]),
    ...(hasMore ? [faint(more)] : []),
  ];
}

/**
 * The worker verifies their notices, as it does for a page that cites them.
 * @param {string[]} names
 */
async function flaggedPapers(names) {
  if (!names.length) return [];
  /** @type {Checked | undefined} */
  const checked = await chrome.runtime.sendMessage({ type: "check", reading: { names, links: [], passages: [] } });
  const cards = names.flatMap((name, at) => {
    const findings = checked?.names[at] ?? [];
    return findings.length ? findings.map(Card.boxed) : [doubt(`The node flags ${name}, which could not be verified yet.`)];
  });
  return [element("h2", {}, "Flagged papers"), ...cards];
}
