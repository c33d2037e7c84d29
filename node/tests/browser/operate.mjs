// Has a relay's operator find a flooder, purge it and undo that. `tests/node/desk/browser.rs` starts the relay.

import assert from "node:assert/strict";

import { launch } from "./chromium.mjs";
import { faults, fill, look, newPage, press, says } from "./using.mjs";

const scene = JSON.parse(process.argv[2]);
const browser = await launch();

const flood = async () => (await (await fetch(`${scene.node}/v1/feeds/${scene.flooder}`)).json()).records ?? 0;

async function aReaderReportsSpam() {
  const page = await newPage(browser, scene.node);
  await page.goto(`/claims/${scene.spamHash}`);
  await press(page, "Report abuse");
  await fill(page, { "What is wrong with it": "Hundreds of <b>adverts</b>." });
  await look(page, "report");
  await press(page, "Send the report");
  await says(page, "The operator has your report");
}

async function findsTheFlooder(page) {
  await press(page, "Readers have reported 1 thing.");
  await says(page, "Hundreds of <b>adverts</b>.");
  await look(page, "reports");
  await press(page.getByRole("navigation", { name: "Operator" }), "Feeds");
  await press(page, "Fastest");
  await look(page, "usage");
  const row = page.locator(".load > li").first();
  for (const fact of ["Deals", "300 in the last hour", "stranger", "% of its quota", scene.peer]) await says(row, fact);
  return row;
}

async function purgesItAndUndoesThat(page, row) {
  await press(row, "Purge");
  await says(page, "The offer is real.");
  assert.deepEqual((await page.locator(".figures dd").allTextContents()).slice(0, 2), ["300", "1"]);
  await fill(page, { Why: "It floods us with adverts." });
  await look(page, "purge");
  assert.equal(await flood(), 300);
  await press(page, "Purge it");
  await says(page, "300 records deleted");
  assert.equal(await flood(), 0);

  await press(page, "Operator");
  await press(page, "Blocks and purges");
  await says(page, "It floods us with adverts.");
  await look(page, "measures");
  await press(page, "Undo this purge");
  await says(page, "Records restored: 300. It is no longer blocked.");
  assert.equal(await flood(), 300);
}

async function blocksThePeerAndKeepsMembers(page) {
  await press(page, "Back to the feeds");
  await press(page, "Block this peer");
  await fill(page, { Why: "It brought the flood." });
  await look(page, "block");
  await press(page, "Block it");
  await says(page, "It is blocked");

  await press(page, "Operator");
  await press(page, "Members");
  await fill(page, { "A new member’s DID": scene.newcomer });
  await press(page, "Add the member");
  await press(page, "Back to the members");
  await look(page, "members");
  await press(page, `Remove key…${scene.newcomer.slice(-10)}`);
  await press(page, "Back to the members");
  await says(page, "Former members");

  await press(page, "Audit log");
  await look(page, "audit");
  const deeds = await page.locator(".rows strong").allTextContents();
  assert.deepEqual(deeds, ["remove member", "add member", "block", "undo purge", "purge", "sign in"]);
}

try {
  await aReaderReportsSpam();
  const page = await newPage(browser, scene.node);
  await page.goto("/desk/operator");
  await fill(page, { "Your token": scene.token });
  await press(page, "Sign in");
  await purgesItAndUndoesThat(page, await findsTheFlooder(page));
  await blocksThePeerAndKeepsMembers(page);
  assert.deepEqual(faults, []);
} finally {
  await browser.close();
}
