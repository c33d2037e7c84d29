// Reads `[name, keys]` pairs that the node worked out, and fails on any that differ in the extension.
// They are compared in the browser, since its parser of addresses is not Node's.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";

import { setStage } from "./stage.js";

const { browser, extension } = await setStage("", {});
const page = await browser.newPage();
await page.goto(`${extension}/pages/search.html`);
const compare = async (/** @type {string} */ json) => {
  const { keysOf } = await import("../lib/keys.js");
  /** @type {[string, string[]][]} */
  const pairs = JSON.parse(json);
  const all = pairs.map(([name, node]) => ({ name, node, extension: keysOf(name) }));
  return all.filter(({ node, extension }) => JSON.stringify(node) !== JSON.stringify(extension));
};
const differing = await page.evaluate(compare, readFileSync(process.argv[2] ?? "", "utf8"));
await browser.close();
assert.deepEqual(differing.slice(0, 10), [], `${differing.length} differ: ${JSON.stringify(differing.slice(0, 10))}`);
