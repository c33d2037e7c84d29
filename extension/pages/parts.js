// What the extension's pages share.

import { doubtsAbout } from "../lib/prefixes.js";
import { dateOf } from "../lib/words.js";

/** @import { ListState } from "../lib/prefixes.js" */

export const { element } = Card;

/**
 * @template {Element} Found
 * @param {string} selector
 * @param {new () => Found} type
 */
export function find(selector, type) {
  const found = document.querySelector(selector);
  if (!(found instanceof type)) throw new Error(`the page has no ${selector}`);
  return found;
}

/** @param {string} text */
export const doubt = (text) => element("p", { className: "doubt" }, text);

/** @param {(Node | string)[]} contents */
export const faint = (...contents) => element("p", { className: "faint" }, ...contents);

/** @param {ListState} state */
export const listDoubts = (state) => doubtsAbout(state, Date.now()).map(doubt);

/**
 * What the list is, and how old.
 * @param {ListState} state
 */
export function listFacts({ node, count = 0, asOf, latestNotice }) {
  if (asOf === undefined) return [];
  const time = new Date(asOf).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  const newest = latestNotice ? ` Its newest notice is from ${dateOf(latestNotice)}.` : "";
  return [faint(`The list from ${node} has ${count.toLocaleString()} flags, as of ${time}.${newest}`)];
}
