// Reads stories on a site that has the banner's script. `tests/node/stories.rs` starts both servers.

import assert from "node:assert/strict";
import { launch } from "./chromium.mjs";

/** @type {Record<"node" | "site" | "story" | "claim" | "markup" | "stranger", string>} */
const scene = JSON.parse(process.argv[2]);
const browser = await launch();
/** @type {string[]} */
const faults = [];

/**
 * Opens a story at phone width, and waits until the script has done.
 * @param {Record<string, string>} parameters
 */
async function read(parameters) {
  const page = await browser.newPage({ viewport: { width: 360, height: 740 } });
  page.setDefaultTimeout(60_000);
  page.on("pageerror", (error) => faults.push(`script error: ${error}`));
  page.on("dialog", (dialog) => faults.push(`dialog: ${dialog.message()}`));
  await page.goto(`${scene.site}/?${new URLSearchParams(parameters)}`);
  const status = await page.locator("html[data-factmesh-status]").getAttribute("data-factmesh-status");
  return { page, status, banner: page.getByRole("region") };
}

async function aFlaggedStoryHasABannerThatLeadsToTheRecords() {
  const { page, status } = await read({ canonical: scene.story });
  assert.equal(status, "CASCADE_PENDING");
  const name = "This story relies on work that was retracted or disputed";
  const banner = page.getByRole("region", { name });
  assert.equal(await banner.getByRole("alert").textContent(), name);
  const text = await banner.textContent();
  for (const part of [scene.claim, "Sleep and memory", "was retracted on", "The data were invented."]) {
    assert(text.includes(part), `${part} is not in ${text}`);
  }
  assert.equal(await banner.evaluate((it) => getComputedStyle(it).borderLeftWidth), "6px");
  assert((await banner.boundingBox()).y < (await page.locator("h1").boundingBox()).y);
  assert(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));

  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await page.getByRole("heading", { level: 1, name: scene.claim }).waitFor();
}

async function onlyItsPublisherCanFlagAStoryAndItsWordsStayText() {
  const canonical = "https://news.example/exams";
  const clear = await read({ canonical });
  assert.deepEqual([clear.status, await clear.banner.count()], ["NO_NOTICE", 0]);

  const { status, banner } = await read({ canonical, author: scene.stranger });
  assert.equal(status, "RETRACTED");
  assert((await banner.textContent()).includes(`Reason: ${scene.markup}`));
  assert.equal(await banner.locator("img").count(), 0);
}

async function aStoryThatCannotBeCheckedIsNotCalledClear() {
  for (const parameters of [{ canonical: "https://news.example/other" }, { canonical: scene.story, author: "me" }]) {
    const { status, banner } = await read(parameters);
    assert.deepEqual([status, await banner.count()], ["UNCHECKED", 0]);
  }
}

try {
  await aFlaggedStoryHasABannerThatLeadsToTheRecords();
  await onlyItsPublisherCanFlagAStoryAndItsWordsStayText();
  await aStoryThatCannotBeCheckedIsNotCalledClear();
  assert.deepEqual(faults, []);
} finally {
  await browser.close();
}
