// Prints one author's retractions as JSON lines: those so far, and then each as it is gossiped.
//
//     npm start -- PEER AUTHOR

import { setTimeout as sleep } from "node:timers/promises";

import { TopicValidatorResult } from "@libp2p/gossipsub";
import { multiaddr } from "@multiformats/multiaddr";

import { verifierOf } from "./record.js";
import { ask, startClient } from "./wire.js";

const JOIN_PATIENCE_MS = 30_000;
/** Gossip may drop a message without a word, so the feed is also read this often. */
const CATCH_UP_MS = 60_000;

const [address, author] = process.argv.slice(2);
if (address === undefined || author === undefined) {
  console.error("usage: npm start -- PEER AUTHOR");
  process.exit(2);
}
const peer = multiaddr(address);
const topic = `factcheck-events:${author}`;
const verified = verifierOf(author);
const client = await startClient();
const { gossip } = client.services;
/** @type {Set<string>} */
const reported = new Set();

/**
 * Prints a retraction once, with the text of its claim if the peer has that.
 * @param {Uint8Array} bytes
 * @param {"gossip" | "query"} via
 * @returns {Promise<void>}
 */
async function report(bytes, via) {
  const record = verified(bytes);
  if (record?.type !== "RETRACTED" || !record.claimHash || reported.has(record.hash)) return;
  reported.add(record.hash);
  const { hash, claimHash, rationale } = record;
  const claimText = await textOf(claimHash).catch(warn);
  console.log(JSON.stringify({ via, hash, claimHash, claimText, rationale }));
}

/**
 * The peer answers with signed records, so it need not be trusted for the text.
 * @param {string} claimHash
 * @returns {Promise<string | undefined>}
 */
async function textOf(claimHash) {
  const { claim } = await ask(client, peer, { claim: { claim: claimHash } });
  const records = claim?.records.map(verified) ?? [];
  return records.find((one) => one?.claimHash === claimHash && one.claim)?.claim?.claimText;
}

/**
 * Reads the author's feed, page by page.
 * @param {string} feed
 * @returns {Promise<void>}
 */
async function catchUp(feed) {
  /** @type {string | null} */
  let after = null;
  do {
    const { page } = await ask(client, peer, { feed: { author: feed, after } });
    for (const bytes of page?.records ?? []) await report(bytes, "query");
    after = page?.more ? page.cursor : null;
  } while (after !== null);
}

/**
 * @param {unknown} error
 * @returns {undefined}
 */
function warn(error) {
  console.error(String(error));
}

// Only what verifies is passed on to other peers.
gossip.topicValidators.set(topic, (_, { data }) =>
  verified(data) ? TopicValidatorResult.Accept : TopicValidatorResult.Reject,
);
gossip.addEventListener("message", ({ detail }) => void report(detail.data, "gossip"));
gossip.subscribe(topic);
await client.dial(peer);

// A relay joins a topic once it sees that we have.
const deadline = Date.now() + JOIN_PATIENCE_MS;
while (gossip.getSubscribers(topic).length === 0 && Date.now() < deadline) await sleep(50);
if (gossip.getSubscribers(topic).length === 0) warn("the peer does not gossip this author's feed");

await catchUp(author);
console.error(`listening on ${topic}`);
for (;;) {
  await sleep(CATCH_UP_MS);
  await catchUp(author).catch(warn);
}
