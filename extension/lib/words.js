// The protocol's keywords and identities in a reader's words.

import { textOf } from "./records.js";

const QUOTE_CHARACTERS = 400;
const NAME_CHARACTERS = 80;

export const LABELS = {
  VERIFIED: "Verified",
  SUPPORTED: "Supported",
  QUALIFIED: "Qualified",
  UNVERIFIED: "Unverified",
  DISPUTED: "Disputed",
  RETRACTED: "Retracted",
  CASCADE_PENDING: "Needs review",
};

/** @typedef {keyof typeof LABELS} Verdict */

/** @type {Record<Verdict, Tone>} */
export const TONES = {
  VERIFIED: "good",
  SUPPORTED: "good",
  QUALIFIED: "mixed",
  UNVERIFIED: "unknown",
  DISPUTED: "disputed",
  RETRACTED: "retracted",
  CASCADE_PENDING: "review",
};

/**
 * Anyone can take any name, so the end of the DID goes with it. A mirror is never passed off as its site.
 * @param {string} did
 * @param {Record<string, Author>} authors
 */
export function nameOf(did, authors) {
  const { name, origin, mirroredBy } = authors[did] ?? {};
  if (origin && mirroredBy) return `${shown(origin.replace(/^https?:\/\//, ""))}, mirrored by ${shortDid(mirroredBy)}`;
  return name ? `${shown(name)} (${shortDid(did)})` : shortDid(did);
}

/** @param {unknown} time */
export const dateOf = (time) => /^\d{4}-\d\d-\d\d/.exec(textOf(time))?.[0] ?? "";

/**
 * The texts that are not empty, each with its label.
 * @param {Record<string, unknown>} texts
 * @returns {Account["quotes"]}
 */
export function quotes(texts) {
  const given = Object.entries(texts).filter(([, text]) => textOf(text).trim());
  return given.map(([label, text]) => [label, shortened(textOf(text), QUOTE_CHARACTERS)]);
}

/**
 * Fetching the DID's document would tell its host what the reader is looking at.
 * @param {string} did
 */
export const unboundKey = (did) => `The signature holds, but only the node says that its key belongs to ${shown(did)}.`;

/** @param {string} did */
const shortDid = (did) => (did.startsWith("did:key:") ? `did:key:…${did.slice(-8)}` : shown(did));

/**
 * A name stands among our words, so it loses whatever could reorder or break them.
 * @param {string} name
 */
const shown = (name) => shortened(name.replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu, ""), NAME_CHARACTERS);

/**
 * @param {string} text
 * @param {number} most
 */
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most).toWellFormed()}…` : text);
