// Gossip and queries, as docs/wire.md describes.

import { createHash } from "node:crypto";

import { noise } from "@chainsafe/libp2p-noise";
import { yamux } from "@chainsafe/libp2p-yamux";
import { gossipsub } from "@libp2p/gossipsub";
import { identify } from "@libp2p/identify";
import { tcp } from "@libp2p/tcp";
import { decode, encode } from "cborg";
import { createLibp2p } from "libp2p";

const QUERY = "/factcheck/query/1";
const MAX_RESPONSE_BYTES = 8 << 20;
const REQUEST_TIMEOUT_MS = 30_000;

/** @typedef {{claim: {claim: string}} | {feed: {author: string, after: string | null}}} Request */

/**
 * @typedef {object} Response One of these members.
 * @property {{records: Uint8Array[]}} [claim]
 * @property {{records: Uint8Array[], cursor: string | null, more: boolean}} [page]
 * @property {{code: string, detail: string}} [error]
 */

/** @typedef {import("libp2p").Libp2p<{gossip: import("@libp2p/gossipsub").GossipSub}>} Client */

/**
 * A peer that dials out and listens nowhere.
 * @returns {Promise<Client>}
 */
export function startClient() {
  return createLibp2p({
    transports: [tcp()],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
    services: {
      identify: identify(),
      gossip: gossipsub({
        globalSignaturePolicy: "StrictNoSign",
        msgIdFn: ({ topic, data }) =>
          createHash("sha256").update(topic).update("\0").update(data).digest(),
      }),
    },
  });
}

/**
 * Sends one CBOR map, half-closes the stream, and reads the answer to its end.
 * @param {Client} client
 * @param {import("@multiformats/multiaddr").Multiaddr} peer
 * @param {Request} request
 * @returns {Promise<Response>}
 */
export async function ask(client, peer, request) {
  const signal = AbortSignal.timeout(REQUEST_TIMEOUT_MS);
  const stream = await client.dialProtocol(peer, QUERY, { signal });
  signal.addEventListener("abort", () => stream.abort(new Error("the peer took too long")));
  stream.send(encode(request));
  const [answer] = await Promise.all([readAll(stream), stream.close({ signal })]);
  /** @type {unknown} */
  const decoded = decode(answer);
  const response = /** @type {Response} */ (decoded);
  if (response.error) throw new Error(`the peer says: ${JSON.stringify(response.error)}`);
  return response;
}

/**
 * @param {AsyncIterable<{subarray(): Uint8Array}>} stream
 * @returns {Promise<Uint8Array>}
 */
async function readAll(stream) {
  /** @type {Uint8Array[]} */
  const chunks = [];
  let bytes = 0;
  for await (const chunk of stream) {
    const part = chunk.subarray();
    bytes += part.length;
    if (bytes > MAX_RESPONSE_BYTES) throw new Error("the answer is too large");
    chunks.push(part);
  }
  return Buffer.concat(chunks);
}
