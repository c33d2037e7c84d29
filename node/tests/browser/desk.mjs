// Takes a desk from an empty node through a day's work. `tests/node/desk/browser.rs` starts the nodes.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";

import { launch } from "./chromium.mjs";
import { faults, fill, look, newPage, press, says, tabTo, unfold } from "./using.mjs";

const scene = JSON.parse(process.argv[2]);
const browser = await launch();
const REVIEW = "https://checker.example/tea";

const checksAt = async (node) => (await (await fetch(`${node}/v1/claims/${scene.claimHash}`)).json()).attestations ?? [];

/** Waits until the second node's latest version of the fact check has these members. */
async function readerSees(expected) {
  for (let tries = 0; ; tries++) {
    const [check = {}] = await checksAt(scene.reader);
    const seen = Object.fromEntries(Object.keys(expected).map((name) => [name, check[name]]));
    if (JSON.stringify(seen) === JSON.stringify(expected)) return check;
    if (tries === 600) assert.deepEqual(seen, expected);
    await sleep(100);
  }
}

async function previewAndSign(page, name, receipt) {
  await look(page, name);
  await press(page, "Preview");
  await says(page, "What will be signed");
  await look(page, `${name}-preview`);
  await press(page, "Sign");
  await says(page, receipt);
}

async function operatorNamesTheDeskAndInvitesAColleague() {
  const page = await newPage(browser, scene.node);
  await page.goto(scene.link);
  await look(page, "sign-in-link");
  await press(page, "Sign in");
  await says(page, "Nothing is flagged here.");
  await look(page, "queue-empty");
  await press(page, "Name this desk");
  await fill(page, { "Our name": "The Checker", "Our site": "https://checker.example/" });
  await previewAndSign(page, "profile", "The name is published");
  await press(page, "Operator");
  await press(page, "Staff");
  await fill(page, { "A new colleague’s name": "ana" });
  await press(page, "Make a token");
  await press(page, "Back to the staff");
  await look(page, "staff");
  await press(page, "Make a link: ana");
  await look(page, "staff-link");
  return page.locator("#secret").textContent();
}

async function publishesAFactCheck(page) {
  await press(page, "Publish a fact check");
  await fill(page, {
    "The claim": scene.claim,
    "Our rating": "Three teapots",
    "Where to read our review": REVIEW,
    Evidence: `https://doi.org/${scene.paper}\n10.5555/tea.2`,
    Why: "Two trials found no effect.",
  });
  await press(page, "Preview");
  await says(page, "does not imply a verdict");
  await look(page, "fact-check-refused");
  await fill(page, { "Our rating": "False" });
  await press(page, "Preview");
  await says(page, "Two trials found no effect.");
  await look(page, "fact-check-preview");
  await page.getByRole("button", { name: "Sign", exact: true }).dblclick();
  await says(page, "The fact check is published");
  await look(page, "receipt");
  assert.equal((await checksAt(scene.node)).length, 1);
  await readerSees({ state: "live", rating: "False", verdict: "DISPUTED", underReview: undefined });
}

async function retractsItsEvidence(page, readerPage) {
  await press(page, "Queue");
  await press(page, "Give notice on a source");
  await fill(page, { "The source": scene.paper, "Its title": "Tea and the common cold", Why: "The data were invented." });
  await look(page, "notice");
  await press(page, "Preview");
  await says(page, "0 claims and 1 fact check");
  await look(page, "notice-preview");
  await press(page, "Sign");
  await readerSees({ rating: "False", underReview: true });
  await readerPage.locator("#checks").getByText("Under review").waitFor();
  await look(readerPage, "reader-under-review");
}

async function reviewsAndThenCorrectsIt(page, readerPage) {
  await press(page, "Back to the queue");
  await says(page, "The data were invented.");
  await look(page, "queue");
  await press(page, "Stand by it");
  await fill(page, { "Why it still holds": "The second trial is enough." });
  await previewAndSign(page, "uphold", "The review is signed");
  await readerSees({ rating: "False", underReview: undefined, reviewNote: "The second trial is enough." });
  await says(readerPage, "The second trial is enough.");

  await press(page, "Back to the queue");
  await says(page, "Nothing is flagged here.");
  await press(page, "Our work");
  await press(page, "Correct it");
  await fill(page, { "Our rating": "Mostly true", Evidence: "10.5555/tea.2" });
  await previewAndSign(page, "correct", "The fact check is corrected");
  const check = await readerSees({ state: "live", rating: "Mostly true", verdict: "SUPPORTED", subject: null, url: REVIEW });
  assert.equal(check.sources.length, 1);
  await readerPage.locator("#checks").getByText("Mostly true").waitFor();

  await press(page, "Our work");
  await press(page, "Withdraw it");
  await previewAndSign(page, "withdraw", "The fact check is withdrawn");
  await readerSees({ rating: "Mostly true", state: "retracted" });
}

async function publishesUpdatesAndRetractsAClaim(page) {
  await press(page, "Our work");
  await press(page, "Publish a claim");
  await fill(page, { "The claim": "Tea sales doubled.", "The page where it appears": "https://checker.example/sales", Sources: scene.paper });
  await previewAndSign(page, "claim", "The claim is published");
  await press(page, "Back to the queue");
  await press(page, "Update it");
  await fill(page, { Sources: "10.5555/tea.2", "Our own verdict": "Supported" });
  await previewAndSign(page, "update", "The claim is updated");
  await press(page, "Our work");
  await says(page, "Supported");
  await look(page, "work");
  await press(page, "Retract it");
  await fill(page, { Why: "The figure was for coffee." });
  await previewAndSign(page, "retract", "The claim is retracted");
  await press(page, "Our work");
  await press(page, "Reinstate it");
  await previewAndSign(page, "reinstate", "The claim is reinstated");
}

async function importsAFileAndWithdrawsIt(page) {
  await press(page, "Import");
  const sheet = "claim;rating;url\r\nMilk is blue.;False;https://other.example/milk\r\nOurs.;Hmm;https://checker.example/ours\r\n;True;\r\n";
  await tabTo(page.getByLabel("The file", { exact: true }));
  await page.getByLabel("The file", { exact: true }).setInputFiles({ name: "archive.csv", mimeType: "text/csv", buffer: Buffer.from(sheet) });
  await fill(page, { "Whose items are they\\?": "Ours" });
  await press(page, "Preview");
  await says(page, "other than yours: https://other.example (1)");
  await look(page, "import-preview");
  await press(page, "Sign them as our own");
  await says(page, "The file is imported");
  await press(page, "Import");
  await look(page, "import");
  await press(page, "Withdraw this import");
  await says(page, "Fact checks withdrawn: 2");
  await look(page, "import-withdraw");
  await press(page, "Withdraw it");
  await says(page, "The import is withdrawn");
}

async function managesAWatchList(page) {
  await press(page, "Watch lists");
  await fill(page, { Name: "tea", "What to watch": `${scene.paper}\nhttps://news.example/tea` });
  await press(page, "Save the list");
  await says(page, "has 1 flag now");
  await press(page, "Watch lists");
  await look(page, "watchlists");
  await press(page, "tea");
  await says(page, "Tea and the common cold");
  await look(page, "watchlist");
  await unfold(page, "Remove this list");
  await press(page, "Remove it, with its webhook");
  await says(page, "The list is removed");
}

/** Another port of the same host is the same site, so the browser sends the cookie. */
async function refusesAFormFromAnotherOrigin(page) {
  const csrf = await page.locator("[name=csrf]").first().inputValue();
  const form = `<form method=post action="${scene.node}/desk/sign-out"><input name=csrf value=${csrf}><button>Go</button></form>`;
  const other = createServer((_, response) => response.setHeader("content-type", "text/html").end(form)).listen(0, "127.0.0.1");
  try {
    await once(other, "listening");
    await page.goto(`http://127.0.0.1:${other.address().port}/`);
    await press(page, "Go");
    await says(page, "That form came from another site");
  } finally {
    other.close().closeAllConnections();
  }
}

async function keepsWhatWasTypedWhenTheSessionEnds(page) {
  await page.goto("/desk/write/claim");
  assert.equal(await page.evaluate(() => document.cookie), "");
  await fill(page, { "The claim": "Unsaved.", "The page where it appears": REVIEW });
  const otherTab = await page.context().newPage();
  await otherTab.goto("/desk");
  await press(otherTab, "Sign out");
  await press(page, "Preview");
  await says(page, "Your session has ended");
  await look(page, "sign-in");
}

try {
  const [page, readerPage] = [await newPage(browser, scene.node), await newPage(browser, scene.reader)];
  await page.goto(await operatorNamesTheDeskAndInvitesAColleague());
  await press(page, "Sign in");
  assert.equal(await page.getByRole("link", { name: "Operator" }).count(), 0);
  await publishesAFactCheck(page);
  await readerPage.goto(`/claims/${scene.claimHash}`);
  await retractsItsEvidence(page, readerPage);
  await reviewsAndThenCorrectsIt(page, readerPage);
  await publishesUpdatesAndRetractsAClaim(page);
  await importsAFileAndWithdrawsIt(page);
  await managesAWatchList(page);
  await refusesAFormFromAnotherOrigin(page);
  await keepsWhatWasTypedWhenTheSessionEnds(page);
  assert.deepEqual(faults, []);
} finally {
  await browser.close();
}
