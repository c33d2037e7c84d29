// Opens a bundle's verify pages, with its files as written and as a forger would change them.
// `tests/node/drafts/cocivium.rs` writes the bundle.
import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";

import { launch } from "./chromium.mjs";

const { dir, old, current } = JSON.parse(process.argv[2]);
const browser = await launch();

/** Gives the result's heading, and the page's text. `changes` edit files, by their paths, as they are served. */
async function open(id, changes = {}) {
  const page = await browser.newPage();
  page.setDefaultTimeout(60_000);
  await page.route("https://desk.example/**", (route) => {
    const name = new URL(route.request().url()).pathname.slice(1).replace(/\/$/, "/index.html");
    const path = join(dir, name);
    if (!existsSync(path) || changes[name] === null) return route.fulfill({ status: 404 });
    return route.fulfill(changes[name] ? { body: changes[name](readFileSync(path, "utf8")), contentType: "text/html" } : { path });
  });
  await page.goto(`https://desk.example/verify/${id}/`);
  const heading = await page.locator("#result[data-result] h2").textContent();
  return { heading, text: await page.locator("main").innerText(), images: await page.locator("#body img").count() };
}

const inJson = (change) => (text) => JSON.stringify(change(JSON.parse(text)));
const signatureOf = (id) => JSON.parse(readFileSync(join(dir, `claims/${id}.json`), "utf8")).signature;

try {
  const good = await open(current, { [`verify/${current}/index.html`]: (html) => html.replaceAll("4%", "9%") });
  assert.deepEqual([good.heading, good.images], ["PASS", 0]);
  for (const part of ["The Desk", "ed25519:PRIMARY", "rose 4%"]) assert(good.text.includes(part), good.text);
  assert(!good.text.includes("9%"));

  const superseded = await open(old);
  assert.equal(superseded.heading, "FAIL SUPERSEDED");
  assert(superseded.text.includes("+Fares rose 4%"), superseded.text);

  const claim = `claims/${current}.json`;
  for (const [expected, id, changes] of [
    ["FAIL NOCLAIM", current, { [claim]: null }],
    ["FAIL BADHASH", current, { [claim]: (text) => text.replace("4%", "9%") }],
    ["FAIL BADSIG", current, { [claim]: inJson((it) => ({ ...it, signature: signatureOf(old) })) }],
    ["FAIL KEYUNKNOWN", current, { "keys/keys.json": (text) => text.replace("active", "revoked") }],
    ["FAIL NOTINLOG", current, { "claims.jsonl": (text) => text.split("\n").toReversed().join("\n") }],
    ["UNCHECKED", old, { "claims.merkle": inJson((it) => ({ ...it, superseded: {} })) }],
  ]) {
    assert.equal((await open(id, changes)).heading, expected);
  }
} finally {
  await browser.close();
}
