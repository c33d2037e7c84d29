// The node's list of flagged keys, as the first bytes of their hashes, and how far it can be trusted.

import { fromBase64, sha256, toHex } from "./bytes.js";
import { ask, reasonOf } from "./node.js";
import { listOf, objectOf, textOf } from "./records.js";

/** So many that an unflagged key matches a list of 200,000 less than once in a billion times. */
const PREFIX_BYTES = 6;
export const REFRESH_MINUTES = 15;
/** Past this, the reader is told that the list is out of date. */
const FRESH_MS = 60 * 60_000;
const CUT = "The node has more flags than its list has room for.";

/**
 * What is known of the list. The prefixes are kept apart, as they change less often.
 * @typedef {object} ListState
 * @property {string} node Whose list it is.
 * @property {string} [digest] The SHA-256 of the prefixes, once there are any.
 * @property {number} [count]
 * @property {number} [asOf] When it was last known to be right.
 * @property {string} [latestNotice] The date of the node's newest notice.
 * @property {string[]} [caveats] Why the node says that it may lack flags.
 * @property {string} [failure] Why the last attempt to fetch it failed.
 */

export class Prefixes {
  /** @param {string} base64 The prefixes in order, end to end. */
  constructor(base64) {
    const bytes = fromBase64(base64);
    if (bytes.length % PREFIX_BYTES) throw new Error("The node's list is cut short.");
    this.bytes = bytes;
    this.numbers = new Float64Array(bytes.length / PREFIX_BYTES).map((_, at) => numberAt(bytes, at * PREFIX_BYTES));
    // A search of a list that is out of order would miss flags, and say nothing.
    this.numbers.sort();
  }

  /** @param {Uint8Array} hash */
  has(hash) {
    const wanted = numberAt(hash, 0);
    let low = 0;
    let high = this.numbers.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.numbers[middle] ?? 0) < wanted) low = middle + 1;
      else high = middle;
    }
    return this.numbers[low] === wanted;
  }
}

/**
 * Fetches the list, or only its date if it is unchanged. After a failure the old one stands.
 * @param {ListState} old
 * @returns {Promise<{state: ListState, prefixes?: string}>}
 */
export async function fetchList(old) {
  try {
    const answer = objectOf(await ask(old.node, `/v1/flagged-keys${old.digest ? `?have=${old.digest}` : ""}`));
    const digest = textOf(answer.digest);
    const asOf = Date.parse(textOf(answer.asOf));
    if (answer.prefixBytes !== PREFIX_BYTES || Number.isNaN(asOf)) {
      throw new Error(`The answer from ${old.node} is not a list of flags.`);
    }
    const prefixes = digest === old.digest ? undefined : textOf(answer.prefixes);
    if (prefixes !== undefined && toHex(await sha256(new Prefixes(prefixes).bytes)) !== digest) {
      throw new Error("The node's list is cut short or damaged.");
    }
    const state = {
      node: old.node,
      digest,
      count: Number(answer.count),
      asOf: Math.min(asOf, Date.now()),
      latestNotice: textOf(answer.latestNotice),
      caveats: [...listOf(answer.caveats).map(textOf), ...(answer.complete === true ? [] : [CUT])],
    };
    return { state, prefixes };
  } catch (error) {
    return { state: { ...old, failure: reasonOf(error) } };
  }
}

/**
 * Each reason why a page with no mark may be flagged all the same.
 * @param {ListState} state
 * @param {number} now
 */
export function doubtsAbout({ node, asOf, failure, caveats = [] }, now) {
  if (!node) return ["No node is chosen yet, so nothing is checked."];
  const doubts = failure ? [failure] : [];
  if (asOf === undefined) return [...doubts, "The list of flags has not been fetched, so nothing is checked."];
  if (Math.abs(now - asOf) > FRESH_MS) doubts.push("The list of flags is out of date, so newer ones are missed.");
  return [...doubts, ...caveats];
}

/**
 * @param {Uint8Array} bytes
 * @param {number} start
 */
function numberAt(bytes, start) {
  let number = 0;
  for (let at = start; at < start + PREFIX_BYTES; at++) number = number * 256 + (bytes[at] ?? 0);
  return number;
}
