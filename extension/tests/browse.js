// Uses the extension as a reader would. `node/tests/node/readers` starts the node and signs its records.

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { after, test } from "node:test";

import { heard, photograph, setStage, until } from "./stage.js";

/** @import { Page } from "playwright-core" */

/** @type {{node: string, laterRetraction: string, checker: string}} */
const scene = JSON.parse(process.argv[2] ?? "");

/** @type {(title: string, body: string, head?: string) => string} */
const html = (title, body, head = "") => `<!doctype html><html lang="en"><title>${title}</title>${head}
  <meta name="viewport" content="width=device-width">
  <style nonce="site">body { max-width: 40em; margin: 5em auto; padding: 0 1em; font: 18px/1.6 georgia, serif } li { margin: .6em 0 }
  :not(:defined) { display: none }</style>
  <h1>${title}</h1>${body}`;

const { browser, extension, faults, proxy, address } = await setStage(scene.node, {
  "blog.example/essay": html(
    "How much should students sleep?",
    `<p id="link">One <a href="https://doi.org/10.5555/SLEEP.2019.4">widely shared study</a> says less, and
     <a href="https://news.example/exams?utm_source=blog">the news</a> agreed.</p><h2>References</h2><ol>
     <li id="thrice">Roe A. <a href="https://journal.example/doi/10.5555/sleep.2019.4/full">Short sleep doubles memory</a>.
       doi:10.5555/sleep.2019.4. PMID <a href="https://pubmed.ncbi.nlm.nih.gov/990000001/">990000001</a></li>
     <li id="text">Doe B. Naps and grades. doi:10.5555/<wbr>naps.<i>2020</i>.7; cited often since.<sup>3</sup></li>
     <li id="wrapped">Roe A. The same again. doi: 10.5555/sleep. 2019.4</li>
     <li id="sound">Poe C. Sleep and recall. doi:10.5555/sleep.2019.41</li>
     <li id="lifted">Moe D. Soil and terraces. doi:10.5555/soil.2018.1</li></ol>
     <p id="editor" contenteditable>My draft cites 10.5555/sleep.2019.4</p>`,
  ),
  "news.example/exams": html("Stay up late before your exam", '<p>Researchers say so. <a href="#more">More</a></p>'),
  "news.example/bridge": html("A bridge in one night", "<p>So it is said.</p>"),
  "news.example/buses": html(
    "Bus fares",
    '<p>See <a href="https://doi.org/10.5555/fares.1">the study</a>, PMID 123456, or <a href="/tram">trams</a>.</p>',
    '<link rel="factcheck" href="/factcheck.json">',
  ),
  "journal.example/article/77": html("Short sleep", "", '<meta name="citation_doi" content="10.5555/sleep.2019.4">'),
});
after(() => browser.close());

const settings = await open(`${extension}/pages/options.html`);

/** @param {string} url */
async function open(url) {
  const page = await browser.newPage();
  await page.goto(url);
  return page;
}

/** @type {(page: Page, expected: RegExp) => Promise<string>} */
const hear = (page, expected) => until(() => heard(page), expected);

const refresh = () => settings.evaluate(() => chrome.runtime.sendMessage({ type: "refresh" }));

/**
 * What the popup says, and the toolbar's badge, while `page` is in front.
 * @param {Page} page
 * @param {string} [picture]
 */
async function toolbar(page, picture) {
  const popup = await browser.newPage();
  await page.bringToFront();
  await popup.goto(`${extension}/pages/popup.html`);
  await popup.locator("main > *").first().waitFor();
  const badge = await popup.evaluate(async () => {
    const [tab] = await chrome.tabs.query({ active: true, currentWindow: true });
    return chrome.action.getBadgeText({ tabId: tab?.id });
  });
  await popup.bringToFront();
  const said = await heard(popup);
  if (picture) await photograph(popup, picture);
  await popup.close();
  return `[${badge}] ${said}`;
}

/** @type {(node: string, profile: string, document?: string) => Promise<void>} */
async function choose(node, profile, document) {
  await settings.bringToFront();
  await settings.locator("body[data-ready]").waitFor();
  await settings.getByLabel("Node").fill(node);
  await settings.getByLabel("Whose fact checks count").selectOption(profile);
  if (document) await settings.getByLabel("The profile, as CPML").fill(document);
  await settings.getByRole("button", { name: "Save" }).click();
  await hear(settings, /Saved\.|Nothing was saved/);
}

test("until a node is chosen, it says that nothing is checked", async () => {
  const page = await open("http://blog.example/essay");
  await until(() => toolbar(page), /^\[\?\].*No node is chosen.*cannot tell/);
  await choose(address, "custom", '{"version": 7}');
  await hear(settings, /Nothing was saved\. The node answered 400/);
  await choose(` ${address.replace("http://", "")}/ `, "newsroom");
  await hear(settings, /Saved\. The list from http:\/\/127\S+ has \d+ flags/);
  await photograph(settings, "settings");
  await page.locator("#link factmesh-mark").first().waitFor();
  await page.close();
});

test("an unflagged page sends nothing, though a stranger has flagged it", async () => {
  proxy.sent.length = 0;
  const page = await open("http://news.example/buses");
  await until(() => toolbar(page, "popup-unflagged"), /^\[i\].*Nothing here is on the node's list.*a file of its claims/);
  assert.deepEqual(proxy.sent, []);
  assert.equal(await page.locator("factmesh-mark, factmesh-banner").count(), 0);
  await page.close();
});

test("links and citations of retracted papers are marked, for two bytes of each hash", async () => {
  await refresh();
  proxy.sent.length = 0;
  const page = await open("http://blog.example/essay");
  const text = await hear(page, /study Retracted says less, and the news Needs review agreed/);
  assert.match(text, /2020 \.7 Disputed ; cited often/);
  assert.match(text, /sleep\.? Possibly flagged/);
  for (const [id, marks] of Object.entries({ link: 2, thrice: 1, text: 1, wrapped: 1, sound: 0, lifted: 0, editor: 0 })) {
    assert.equal(await page.locator(`#${id} factmesh-mark`).count(), marks, id);
  }
  const keys = ["doi:10.5555/sleep.2019.4", "pmid:990000001", "doi:10.5555/naps.2020.7", "news.example/exams"];
  const prefixes = keys.map((key) => createHash("sha256").update(key).digest("hex").slice(0, 4));
  assert.deepEqual(proxy.sent.map(({ line }) => line).sort(), prefixes.map((it) => `GET /v1/flagged-keys/${it}`).sort());
  assert.doesNotMatch(proxy.sent.map(({ rest }) => rest).join(), /example|cookie|referer|cpml/i);
  await photograph(page, "marks");

  await page.keyboard.press("Tab");
  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await hear(page, /This paper has been retracted.*Short sleep doubles memory.*Fabricated data.*Signatures verified/);
  await photograph(page, "details");
  await until(() => toolbar(page, "popup-flagged"), /^\[4\].*What it cites or links to: 4 flagged/);

  await page.bringToFront();
  await page.evaluate(() => document.body.append("Added later: PMID 990000001"));
  await hear(page, /Added later: PMID 990000001 Retracted/);
  await page.close();
});

test("a flagged story and a retracted paper's own page have a banner", async () => {
  const page = await open("http://news.example/exams?fbclid=1");
  await hear(page, /Needs review This story rests on work that is retracted/);
  await photograph(page, "banner");
  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  const text = await hear(page, /Stay up late.*Students learn more on less sleep.*Short sleep doubles memory/);
  assert.doesNotMatch(text, /could not be verified|speak for this site/);
  assert.equal(await page.locator("factmesh-mark").count(), 0);
  await photograph(page, "banner-open");
  await page.keyboard.press("Enter");
  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await page.locator("factmesh-banner").waitFor({ state: "detached" });

  await page.goto("http://journal.example/article/77");
  await hear(page, /Retracted This paper has been retracted/);
  await page.close();
});

test("a retraction reaches an open page with the next list, and its words stay text", async () => {
  const page = await open("http://news.example/bridge");
  await until(() => toolbar(page), /^\[\] .*Nothing here is on the node's list/);
  const headers = { "content-type": "application/json" };
  assert((await fetch(`${scene.node}/v1/records`, { method: "POST", headers, body: scene.laterRetraction })).ok);
  await page.bringToFront();
  await until(() => refresh().then(() => heard(page)), /A claim in this story has been retracted/);
  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await hear(page, /<img src="http:\/\/tracker.example\/" onerror="alert\(1\)">/);
  await page.close();
});

test("a forged record is not shown as a retraction", async () => {
  proxy.rewrite = (answer) => answer.replaceAll("Fabricated data", "Bribery");
  await refresh();
  const page = await open("http://journal.example/article/77");
  assert.doesNotMatch(await hear(page, /Unverified flag/), /Bribery|has been retracted/);
  proxy.rewrite = (answer) => answer;
  await page.close();
});

test("an unreachable node, or a stale, cut or damaged list, is never all clear", async () => {
  const page = await open("http://news.example/buses");
  proxy.isDown = true;
  await refresh();
  await until(() => toolbar(page, "popup-unreachable"), /^\[\?\].*cannot be reached.*cannot tell/);
  const flagged = await open("http://journal.example/article/77");
  await hear(flagged, /Flagged, unconfirmed/);
  proxy.isDown = false;

  for (const [change, warning] of /** @type {[object, RegExp][]} */ ([
    [{ asOf: "2020-01-01T00:00:00Z" }, /^\[\?\].*out of date.*cannot tell/],
    [{ complete: false }, /^\[\?\].*more flags than.*cannot tell/],
    [{ digest: "00", prefixes: "AAAAAAAA" }, /^\[\?\].*damaged.*cannot tell/],
  ])) {
    proxy.rewrite = (answer) => (answer.includes("prefixBytes") ? JSON.stringify({ ...JSON.parse(answer), ...change }) : answer);
    await refresh();
    await until(() => toolbar(page), warning);
  }
  proxy.rewrite = (answer) => answer;
  await refresh();
  await until(() => toolbar(page), /^\[i\].*Nothing here is on the node's list/);
  await flagged.bringToFront();
  await hear(flagged, /This paper has been retracted/);
});

test("selected text finds its fact checks, under the reader's profile", async () => {
  const opening = browser.waitForEvent("page");
  const [worker] = browser.serviceWorkers();
  await worker?.evaluate((selectionText) => {
    // @ts-expect-error No driver can click the browser's own menu, and this is what a click calls.
    chrome.contextMenus.onClicked.dispatch({ menuItemId: "search", selectionText });
  }, "Is it true that the harbour tunnel was dug in a single week?");
  const page = await opening;
  await page.locator("factmesh-card").first().waitFor();
  const text = await hear(page, /Claims that match Disputed.*harbour tunnel.*Rating: .?\s?False.*checker\.example/);
  assert.doesNotMatch(text, /Totally true/);
  await photograph(page, "search");

  const profile = JSON.parse(proxy.sent.findLast(({ line }) => line.endsWith("/verdict"))?.rest.replace(/^.*?}/, "") ?? "");
  await choose(address, "custom", JSON.stringify({ ...profile, validators: { trust: [], distrust: [scene.checker] } }));
  await page.bringToFront();
  await page.getByRole("button", { name: "Search" }).click();
  assert.doesNotMatch(await hear(page, /No verdict/), /False/);

  await page.getByRole("textbox").fill("Short sleep doubles memory in students");
  await page.getByRole("button", { name: "Search" }).click();
  await hear(page, /Flagged papers Retracted This paper has been retracted.*Fabricated data/);

  await page.getByRole("textbox").fill("https://news.example/exams");
  await page.getByRole("button", { name: "Search" }).click();
  await hear(page, /Claims that match Needs review.*Stay up late/);

  await page.getByRole("textbox").fill("Penguins fly south.");
  await page.getByRole("button", { name: "Search" }).click();
  await hear(page, /No match.*says nothing of whether the text is true/);
});

test("no script failed, and nothing was fetched from anyone but the node", () => assert.deepEqual(faults, []));
