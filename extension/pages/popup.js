// The toolbar's popup: what was found on this tab, and what that is worth.

import { doubt, element, faint, find, listDoubts, listFacts } from "./parts.js";

/** @import { ListState } from "../lib/prefixes.js" */

const CARDS_SHOWN = 30;

const [tab] = await chrome.tabs.query({ active: true, currentWindow: true });
/** @type {[ListState, Summary | undefined]} */
const [state, summary] = await Promise.all([
  chrome.runtime.sendMessage({ type: "state" }),
  chrome.tabs.sendMessage(tab?.id ?? 0, { type: "summary" }).catch(() => undefined),
]);
const doubts = listDoubts(state);
const unread = doubt("This page was not checked. If it is a web page, load it again.");
find("main", HTMLElement).replaceChildren(...doubts, ...(summary ? findings(summary) : [unread]), ...listFacts(state));

/** @param {Summary} summary */
function findings({ own, cited, isCut, claimsFile }) {
  /** @type {HTMLElement[]} */
  const parts = isCut ? [doubt("Not all of this page was checked: it is very long, or is a PDF.")] : [];
  if (own.length) parts.push(element("h2", {}, "This page"), ...own.map(Card.boxed));
  if (cited.length) {
    parts.push(element("h2", {}, `What it cites or links to: ${cited.length} flagged`));
    parts.push(...cited.slice(0, CARDS_SHOWN).map(Card.boxed));
  }
  if (cited.length > CARDS_SHOWN) parts.push(faint("The rest are marked in the page."));
  if (!own.length && !cited.length) {
    const isSure = !doubts.length && !isCut;
    const said = isSure ? "Nothing here is on the node's list of flags." : "factmesh cannot tell whether anything here is flagged.";
    parts.push(element("p", {}, element("strong", {}, said)));
    parts.push(faint("A page with no flag may still be wrong. References with no link, DOI or PubMed id are not checked."));
  }
  if (claimsFile) {
    const link = element("a", { href: claimsFile, target: "_blank", rel: "noreferrer" }, "a file of its claims");
    parts.push(element("p", {}, "This site offers ", link, ". Its corrections show here if the node follows the site."));
  }
  return parts;
}
