// Verifying a record, as docs/records.md describes.

import { createHash, createPublicKey, verify } from "node:crypto";

import canonicalize from "canonicalize";
import { base58btc } from "multiformats/bases/base58";

/**
 * The members that this client reads.
 * @typedef {object} SignedRecord
 * @property {string} schema
 * @property {string} type
 * @property {string} author
 * @property {string} [signature]
 * @property {string} [claimHash]
 * @property {string} [rationale]
 * @property {{claimText?: string}} [claim]
 */

/** @typedef {SignedRecord & {hash: string}} VerifiedRecord */

/**
 * Makes the check for one author's records. A did:key is its own public key; for a did:web you
 * would fetch its document, and look there for the record's `key`.
 * @param {string} author
 * @returns {(bytes: Uint8Array) => VerifiedRecord | undefined} Gives nothing unless `author` signed.
 */
export function verifierOf(author) {
  if (!author.startsWith("did:key:z6Mk")) throw new Error("the author must be an Ed25519 did:key");
  const raw = base58btc.decode(author.slice("did:key:".length)).subarray(2);
  const x = Buffer.from(raw).toString("base64url");
  const key = createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x } });

  return (bytes) => {
    const record = parseCanonical(bytes);
    if (record?.schema !== "factmesh/1" || record.author !== author) return undefined;
    const { signature, ...members } = record;
    if (typeof signature !== "string" || !signature.startsWith("ed25519:")) return undefined;
    const signed = Buffer.from(canonicalize(members) ?? "");
    const digits = signature.slice("ed25519:".length);
    if (!verify(null, signed, key, Buffer.from(digits, "base64"))) return undefined;
    return { ...record, hash: `sha256:${createHash("sha256").update(signed).digest("hex")}` };
  };
}

/**
 * Nodes send only the canonical form. Insisting on it also rules out duplicate keys.
 * @param {Uint8Array} bytes
 * @returns {SignedRecord | undefined}
 */
function parseCanonical(bytes) {
  try {
    const text = new TextDecoder("utf-8", { fatal: true }).decode(bytes);
    /** @type {unknown} */
    const value = JSON.parse(text);
    return canonicalize(value) === text ? /** @type {SignedRecord} */ (value) : undefined;
  } catch {
    return undefined;
  }
}
