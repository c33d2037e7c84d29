// Verifying a record: its signature, its hash, and the hash of the claim that it quotes.

import { fromBase64, sha256, toHex } from "./bytes.js";

/**
 * A record whose signature holds.
 * @typedef {object} Verified
 * @property {string} hash
 * @property {string} type
 * @property {string} author
 * @property {boolean} isBound False if only a DID document, which we never fetch, ties the key to the author.
 * @property {Record<string, unknown>} members
 */

const BASE58 = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz";
/** The multicodec of an Ed25519 public key. */
const ED25519 = 0xed01n;
const FIELD = 2n ** 255n - 19n;
const ORDER_EIGHT = 0x05fc536d880238b13933c6d305acdfd5f098eff289f4c345b027b2c28f95e826n;
/** The y of each point of small order. Nodes refuse these, and WebCrypto need not. */
const SMALL_ORDER = [0n, 1n, FIELD - 1n, ORDER_EIGHT, FIELD - ORDER_EIGHT];

/**
 * @param {unknown} record
 * @returns {Promise<Verified | undefined>} Nothing if it is forged or is no record.
 */
export async function verify(record) {
  const { signature, ...members } = objectOf(record);
  const { schema, type, author } = members;
  if (schema !== "factmesh/1" || typeof type !== "string" || typeof author !== "string") return undefined;
  const embedded = /^did:key:(.*)/s.exec(author)?.[1];
  const key = members.key ?? embedded;
  if (embedded !== undefined && key !== embedded) return undefined;
  const signed = canonical(members);
  if (!(await isSigned(signed, textOf(key), textOf(signature)))) return undefined;
  if (!(await hasRightClaimHash(members))) return undefined;
  return { hash: await hashOf(signed), type, author, isBound: embedded !== undefined, members };
}

/**
 * FACTCHECK §4.1.
 * @param {string} text
 */
export function claimHash(text) {
  const words = text
    .normalize("NFKC")
    .toLowerCase()
    .split(/\p{White_Space}/u);
  const spaced = words.filter(Boolean).join(" ");
  return hashOf(spaced.replace(/[\p{Cc}\p{Cf}]/gu, ""));
}

// A signature says nothing of a member's type, so members are read through these three.

/** @param {unknown} value */
export const textOf = (value) => (typeof value === "string" ? value : "");

/** @type {(value: unknown) => unknown[]} */
export const listOf = (value) => (Array.isArray(value) ? value : []);

/** @type {(value: unknown) => Record<string, unknown>} */
export const objectOf = (value) => (typeof value === "object" ? { ...value } : {});

/** @param {string} text */
const hashOf = async (text) => `sha256:${toHex(await sha256(text))}`;

/**
 * RFC 8785, which was defined as what JavaScript writes, with names in order.
 * @param {unknown} value
 * @returns {string}
 */
function canonical(value) {
  if (Array.isArray(value)) return `[${value.map(canonical).join(",")}]`;
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  const members = Object.entries(value).sort(([one], [other]) => (one < other ? -1 : 1));
  return `{${members.map(([name, member]) => `${JSON.stringify(name)}:${canonical(member)}`).join(",")}}`;
}

/** @param {Record<string, unknown>} members */
async function hasRightClaimHash({ type, claim, claimHash: stated, claimText, target }) {
  if (type === "PUBLISHED" || type === "UPDATED") {
    return (await claimHash(textOf(objectOf(claim).claimText))) === stated;
  }
  const quotesClaim = type === "ATTESTATION" && typeof claimText === "string" && /^sha256:/.test(textOf(target));
  return !quotesClaim || (await claimHash(claimText)) === target;
}

/**
 * @param {string} signed
 * @param {string} multibase
 * @param {string} signature
 */
async function isSigned(signed, multibase, signature) {
  const key = decodeKey(multibase);
  const digits = /^ed25519:([A-Za-z0-9+/]{86}==)$/.exec(signature)?.[1];
  if (!key || !digits) return false;
  const bytes = fromBase64(digits);
  if (isSmallOrder(key) || isSmallOrder(bytes.subarray(0, 32))) return false;
  const imported = await crypto.subtle.importKey("raw", key, "Ed25519", false, ["verify"]);
  return crypto.subtle.verify("Ed25519", imported, bytes, new TextEncoder().encode(signed));
}

/** @param {string} multibase */
function decodeKey(multibase) {
  if (!/^z[1-9A-HJ-NP-Za-km-z]{47}$/.test(multibase)) return undefined;
  const number = [...multibase.slice(1)].reduce((sum, digit) => sum * 58n + BigInt(BASE58.indexOf(digit)), 0n);
  if (number >> 256n !== ED25519) return undefined;
  return Uint8Array.from({ length: 32 }, (_, at) => Number((number >> BigInt(8 * (31 - at))) & 0xffn));
}

/** @param {Uint8Array} point */
function isSmallOrder(point) {
  const y = BigInt.asUintN(255, BigInt(`0x${toHex(point.toReversed())}`));
  return SMALL_ORDER.includes(y % FIELD);
}
