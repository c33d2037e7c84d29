// What only a browser shows of the explorer's live pages. `tests/node/explorer/browser.rs` starts the node.

import assert from "node:assert/strict";
import { launch } from "./chromium.mjs";

const scene = JSON.parse(process.argv[2]);
const browser = await launch();

async function open(path, options = {}) {
  const page = await browser.newPage({ baseURL: scene.node, ...options });
  page.setDefaultTimeout(60_000);
  await page.goto(path);
  return page;
}

async function give(record) {
  const headers = { "content-type": "application/json" };
  const answer = await fetch(`${scene.node}/v1/records`, { method: "POST", headers, body: record });
  assert.equal(answer.status, 201);
}

const untilLive = (page) => page.locator("#live[data-state=Live]").waitFor();
const untilVerdict = (page, verdict) => page.locator(".verdict").getByText(verdict).waitFor();

async function keepsAPastedProfile(page) {
  await page.getByText("Use your own profile").click();
  await page.getByLabel("A CPML document").fill(scene.profile);
  await page.getByRole("button", { name: "Apply" }).click();
  await untilVerdict(page, "Supported");

  await page.getByRole("link", { name: "This node’s" }).click();
  await untilVerdict(page, "No single verdict");
  await page.goBack();
  await untilVerdict(page, "Supported");
  await page.getByRole("link", { name: "Wild" }).click();
  await page.waitForURL(/mode=wild/);
  await untilVerdict(page, "Supported");

  const friend = await open(page.url());
  await untilVerdict(friend, "Needs a profile");
  await friend.close();
}

/** Neither record names the paper, and only the first names the story. */
async function seesWhatHappensFurtherDown(story) {
  const impact = await open(`/impact?source=${scene.paper}`);
  await Promise.all([untilLive(impact), untilLive(story)]);
  const places = [impact.locator("#dependents li"), story.locator("#graph li")];
  const citers = places.map((place) => place.filter({ hasText: scene.advice }));
  await give(scene.citer);
  await Promise.all(citers.map((citer) => citer.waitFor()));
  await give(scene.citersRetraction);
  await Promise.all(citers.map((citer) => citer.getByText("Retracted").waitFor()));
  await untilVerdict(story, "Supported");
}

async function forgetsTheProfile(page) {
  await page.getByText("Use your own profile").click();
  await page.getByRole("button", { name: "Forget it" }).click();
  await untilVerdict(page, "No single verdict");
  assert.deepEqual(await page.context().cookies(), []);
}

async function showsSkippedStepsOnAPhone() {
  const page = await open(scene.longChainPage, { viewport: { width: 360, height: 740 } });
  const styles = await page.locator(".lines").evaluateAll((all) => all.map((it) => getComputedStyle(it).borderLeftStyle));
  assert.deepEqual(styles, ["solid", "dashed", "solid", "solid", "solid"]);
  assert(await page.getByText("Steps left out").isVisible());
}

try {
  const story = await open(scene.storyPage);
  await keepsAPastedProfile(story);
  await seesWhatHappensFurtherDown(story);
  await forgetsTheProfile(story);
  await showsSkippedStepsOnAPhone();
} finally {
  await browser.close();
}
