// Drives the explorer as a reader would. `tests/node/explorer/browser.rs` starts the nodes.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { launch } from "./chromium.mjs";

const scene = JSON.parse(process.argv[2]);
const browser = await launch();

/** Dialogs, script errors, breaches of the policy and requests to anywhere but the node. */
const faults = [];

async function reader(options = {}) {
  const context = await browser.newContext({ baseURL: scene.node, ...options });
  context.setDefaultTimeout(60_000);
  await context.route(
    (url) => url.origin !== scene.node,
    (route) => {
      faults.push(`request to ${route.request().url()}`);
      return route.abort();
    },
  );
  context.on("weberror", (error) => faults.push(`script error: ${error.error()}`));
  context.on("dialog", (dialog) => {
    faults.push(`dialog: ${dialog.message()}`);
    return dialog.dismiss();
  });
  await context.exposeFunction("reportBreach", (directive) => faults.push(`breach of ${directive}`));
  await context.addInitScript(() =>
    addEventListener("securitypolicyviolation", (event) => window.reportBreach(event.effectiveDirective)),
  );
  return context.newPage();
}

async function tabTo(page, target) {
  for (let presses = 0; presses < 60; presses++) {
    await page.keyboard.press("Tab");
    if (await target.evaluate((element) => element === document.activeElement)) return;
  }
  assert.fail(`the keyboard cannot reach ${target}`);
}

/** The record reaches the node under test over the network. */
async function giveToPeer(record) {
  const headers = { "content-type": "application/json" };
  const answer = await fetch(`${scene.peer}/v1/records`, { method: "POST", headers, body: record });
  assert.equal(answer.status, 201);
}

const untilLive = (page) => page.locator("#live[data-state=Live]").waitFor();

async function searchesByKeyboardAndSeesARetractionArrive() {
  const [front, page] = [await reader(), await reader()];
  await front.goto("/");
  await page.goto("/");
  await tabTo(page, page.getByRole("link", { name: "Skip to the content" }));
  await page.keyboard.press("Enter");
  await page.keyboard.press("Tab");
  await page.keyboard.type("late exam");
  await page.keyboard.press("Enter");
  await page.waitForURL("**/search?*");
  await tabTo(page, page.getByRole("link", { name: scene.advice }));
  await page.keyboard.press("Enter");
  await page.getByRole("heading", { level: 1, name: scene.advice }).waitFor();

  const sources = page.locator("#standing summary");
  await tabTo(page, sources);
  await page.keyboard.press("Enter");
  await Promise.all([untilLive(front), untilLive(page)]);
  assert.equal(await page.getByText("Needs review").count(), 0);
  assert.equal(await front.getByText(scene.finding).count(), 0);
  await page.evaluate(() => (window.isSameDocument = true));

  await giveToPeer(scene.retraction);
  await page.getByRole("heading", { name: "It rests on a claim that was retracted." }).waitFor();
  await front.locator("#latest").getByRole("link", { name: scene.finding }).waitFor();
  assert(await page.evaluate(() => window.isSameDocument));
  assert.match(await page.getByRole("status").textContent(), /^Needs review/);
  assert.equal(await page.locator("#graph path.on-path").count(), 2);
  assert(await sources.evaluate((summary) => summary === document.activeElement && summary.parentNode.open));

  await untilLive(front);
  await front.getByRole("button", { name: "Pause" }).click();
  await giveToPeer(scene.laterRetraction);
  await page.locator("#standing .chain").nth(1).waitFor();
  const later = front.locator("#latest").getByRole("link", { name: scene.story });
  assert.equal(await later.count(), 0);
  await front.getByRole("button", { name: "Resume" }).click();
  await later.waitFor();
}

async function worksWithoutScripts() {
  const page = await reader({ javaScriptEnabled: false });
  await page.goto("/");
  await page.getByRole("searchbox").fill("exam");
  await page.getByRole("button", { name: "Search" }).click();
  await page.getByRole("link", { name: scene.advice }).click();
  await page.getByRole("heading", { name: "It rests on a claim that was retracted." }).waitFor();
  assert(await page.locator("#live").isHidden());
}

async function checksAListAndDownloadsTheReport() {
  const page = await reader({ javaScriptEnabled: false });
  const list = `${scene.paper}\n\n10.5555/fine.1\n\nDoe J. Sleep and memory. Sleep 4.\n`;
  await page.goto("/");
  await page.getByRole("link", { name: "Check", exact: true }).click();
  await page.getByLabel("Paste DOIs").fill("10.5555/fine.1");
  await page.getByRole("button", { name: "Check" }).click();
  await page.getByRole("heading", { name: "No flag found" }).waitFor();

  await page.getByLabel("Paste DOIs").clear();
  const file = { name: "list.txt", mimeType: "text/plain", buffer: Buffer.from(list) };
  await page.getByLabel("Or choose a file").setInputFiles(file);
  await page.getByRole("button", { name: "Check" }).click();
  await page.getByRole("heading", { name: "1 reference flagged" }).waitFor();
  await page.getByText("It has the title of").waitFor();

  const download = page.waitForEvent("download");
  await page.getByRole("button", { name: "Download the report" }).click();
  const rows = readFileSync(await (await download).path(), "utf8").trim().split("\n");
  assert.deepEqual(
    rows.slice(1).map((row) => row.match(/RETRACTED|NO_NOTICE|UNCHECKED/)[0]),
    ["RETRACTED", "NO_NOTICE", "UNCHECKED"],
  );
}

async function keepsHostileFieldsAsTextAtPhoneWidth() {
  const page = await reader({ viewport: { width: 360, height: 740 } });
  const inspect = async () => {
    const found = await page.evaluate(() => ({
      showsMarkup: document.documentElement.textContent.includes("<img src=x onerror=alert(1)>"),
      intruders: document.querySelectorAll("body script, main img, [onerror], [style]").length,
      oddLinks: [...document.links].map((link) => link.href).filter((href) => !/^https?:/.test(href)),
      scrollsSideways: document.documentElement.scrollWidth > innerWidth,
    }));
    const expected = { showsMarkup: true, intruders: 0, oddLinks: [], scrollsSideways: false };
    assert.deepEqual({ url: page.url(), ...found }, { url: page.url(), ...expected });
  };
  for (const path of scene.hostilePages) {
    await page.goto(path);
    await inspect();
  }
  await page.goto("/verify");
  await page.getByLabel("What to check").evaluate((box, text) => (box.value = text), scene.markup);
  await page.getByRole("button", { name: "Verify" }).click();
  await page.locator("#result").waitFor();
  await inspect();

  await page.goto(`/search?q=${encodeURIComponent("الطلاب")}`);
  const direction = await page.locator(".headline bdi").evaluate((text) => getComputedStyle(text).direction);
  assert.equal(direction, "rtl");
}

/** Shows that the policy is in force, and that this test would have noticed a breach. */
async function refusesAnInlineStyle() {
  const page = await reader();
  await page.goto("/node");
  await page.evaluate(async () => {
    const breach = new Promise((resolve) => addEventListener("securitypolicyviolation", resolve));
    document.body.setAttribute("style", "display: none");
    await breach;
  });
  assert(await page.locator("body").isVisible());
  assert.deepEqual(faults, ["breach of style-src-attr"]);
}

try {
  await searchesByKeyboardAndSeesARetractionArrive();
  await worksWithoutScripts();
  await checksAListAndDownloadsTheReport();
  await keepsHostileFieldsAsTextAtPhoneWidth();
  assert.deepEqual(faults, []);
  await refusesAnInlineStyle();
} finally {
  await browser.close();
}
