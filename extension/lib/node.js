// Every request that the extension makes. All go to the reader's node, with no cookie or referrer.

import { objectOf, textOf } from "./records.js";

const TIMEOUT_MS = 20_000;
const MAX_ANSWER_BYTES = 16 << 20;

/**
 * The node's address, from what a person typed.
 * @param {string} typed
 */
export function nodeAddress(typed) {
  const text = typed.trim();
  const bare = URL.parse(`http://${text}`);
  const scheme = bare && isLoopback(bare) ? "http" : "https";
  const url = URL.parse(text.includes("://") ? text : `${scheme}://${text}`);
  if (!url || !["http:", "https:"].includes(url.protocol) || url.username) {
    throw new Error("Give the node's web address, such as http://127.0.0.1:7421.");
  }
  return url.origin + url.pathname.replace(/\/$/, "");
}

/** @param {URL} url */
export const isLoopback = (url) => /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname);

/**
 * The node's answer as JSON. With a body, it is a POST.
 * @param {string} node
 * @param {string} path
 * @param {string} [body]
 * @returns {Promise<unknown>}
 */
export async function ask(node, path, body) {
  const response = await fetch(node + path, {
    method: body === undefined ? "GET" : "POST",
    headers: body === undefined ? {} : { "content-type": "application/json" },
    body,
    cache: "no-store",
    credentials: "omit",
    redirect: "error",
    referrerPolicy: "no-referrer",
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch((cause) => {
    throw new Error(`The node at ${node} cannot be reached.`, { cause });
  });
  const answer = await new Response(response.body?.pipeThrough(limited())).json().catch(() => undefined);
  if (!response.ok) {
    throw new Error(`The node answered ${response.status}: ${textOf(objectOf(answer).detail) || "no reason given"}.`);
  }
  if (answer === undefined) throw new Error(`The answer from ${node} broke off, or is not a factmesh node's.`);
  return answer;
}

/** @param {unknown} error */
export const reasonOf = (error) => (error instanceof Error ? error.message : String(error));

/** @returns {TransformStream<Uint8Array, Uint8Array>} */
function limited() {
  let left = MAX_ANSWER_BYTES;
  return new TransformStream({
    transform(chunk, controller) {
      left -= chunk.length;
      if (left < 0) controller.error(new Error("too large"));
      else controller.enqueue(chunk);
    },
  });
}
