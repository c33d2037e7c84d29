// Checking what a page shows against the list. Nothing is sent unless a key's hash is on it, and
// then only its first two bytes, which other flagged keys share.

import { sha256, toHex } from "./bytes.js";
import { findingFor, verifiedIn } from "./evidence.js";
import { keysOf } from "./keys.js";
import { mentionsIn } from "./mentions.js";
import { ask, reasonOf } from "./node.js";

/** @import { Prefixes } from "./prefixes.js" */
/** @typedef {{findings: Map<string, Finding>, isComplete: boolean}} Answer */

const BYTES_SENT = 2;
const ANSWER_LIFE_MS = 5 * 60_000;
/** Within that time. A hostile page could otherwise have us flood the node. */
const MAX_QUESTIONS = 500;
/** So that a long list of retracted papers stays within a node's limit on open requests. */
const QUESTIONS_AT_ONCE = 4;
/** After a failure, so that a silent node holds a page up only once. */
const PAUSE_MS = 5000;

export class Checker {
  /** @type {Map<string, Promise<Answer>>} */
  #answers = new Map();
  #since = 0;
  #questions = 0;
  /** @type {{error: unknown, at: number} | undefined} */
  #failure;
  /** @type {Promise<unknown>[]} */
  #lanes = Array.from({ length: QUESTIONS_AT_ONCE }, () => Promise.resolve());

  /**
   * @param {string} node
   * @param {Prefixes} prefixes
   */
  constructor(node, prefixes) {
    this.node = node;
    this.prefixes = prefixes;
  }

  /**
   * @param {Reading} reading
   * @returns {Promise<Checked>}
   */
  async check(reading) {
    const each = (/** @type {string[]} */ names) => Promise.all(names.map((name) => this.#findings(keysOf(name))));
    const [names, links, passages] = await Promise.all([
      each(reading.names),
      each(reading.links),
      Promise.all(reading.passages.map((text) => this.#inPassage(text))),
    ]);
    return { names, links, passages };
  }

  /** @param {string} text */
  async #inPassage(text) {
    const found = [...mentionsIn(text)].map(async ({ end, keys, doubts }) => {
      const sure = await this.#findings(keys);
      const findings = sure.length ? sure : (await this.#findings(doubts)).map(possibly);
      return findings.map((finding) => ({ end, finding }));
    });
    return (await Promise.all(found)).flat();
  }

  /** @param {string[]} keys */
  async #findings(keys) {
    const findings = await Promise.all([...new Set(keys)].map((key) => this.#finding(key)));
    return findings.filter((finding) => finding !== undefined);
  }

  /** @param {string} key */
  async #finding(key) {
    const hash = await sha256(key);
    if (!this.prefixes.has(hash)) return undefined;
    try {
      const { findings, isComplete } = await this.#answer(toHex(hash.subarray(0, BYTES_SENT)));
      // A whole answer without it means that the flag was lifted since the list was made.
      return findings.get(key) ?? (isComplete ? undefined : unconfirmed(key, "The node's answer was cut short."));
    } catch (error) {
      return unconfirmed(key, reasonOf(error));
    }
  }

  /** @param {string} prefix */
  #answer(prefix) {
    if (Date.now() - this.#since > ANSWER_LIFE_MS) {
      this.#answers.clear();
      this.#since = Date.now();
      this.#questions = 0;
    }
    const known = this.#answers.get(prefix);
    if (known) return known;
    if (this.#questions >= MAX_QUESTIONS) throw new Error("Too many flags were looked up in five minutes.");
    const lane = this.#questions++ % QUESTIONS_AT_ONCE;
    const answer = Promise.resolve(this.#lanes[lane]).then(() => this.#fetch(prefix));
    this.#lanes[lane] = answer.catch(() => this.#answers.delete(prefix));
    this.#answers.set(prefix, answer);
    return answer;
  }

  /**
   * @param {string} prefix
   * @returns {Promise<Answer>}
   */
  async #fetch(prefix) {
    if (this.#failure && Date.now() - this.#failure.at < PAUSE_MS) throw this.#failure.error;
    const asking = ask(this.node, `/v1/flagged-keys/${prefix}`).catch((error) => {
      this.#failure = { error, at: Date.now() };
      throw error;
    });
    const bucket = /** @type {Bucket} */ (await asking);
    try {
      const records = await verifiedIn(bucket);
      const findings = new Map(bucket.flags.map((flag) => [flag.key, findingFor(flag, records, bucket.authors)]));
      return { findings, isComplete: bucket.complete === true };
    } catch (cause) {
      throw new Error("The node's answer could not be read.", { cause });
    }
  }
}

/**
 * @param {string} key
 * @param {string} reason
 * @returns {Finding}
 */
function unconfirmed(key, reason) {
  const headline = "This is on the node's list of flags, but the details could not be had.";
  return { key, tone: "unknown", label: "Flagged, unconfirmed", headline, reports: [], doubts: [reason], isUnconfirmed: true };
}

/**
 * @param {Finding} finding
 * @returns {Finding}
 */
function possibly(finding) {
  const headline = `The identifier here is unclear. It may be ${finding.key}, which is flagged.`;
  return { ...finding, tone: "unknown", label: "Possibly flagged", headline };
}
