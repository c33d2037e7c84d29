// The extension's worker. It keeps the list of flags fresh, and checks pages against it.
//
// The list is fetched by the clock, never because a page was opened. The browser stops an idle
// worker, so all that must last is in storage.

import { Checker } from "./lib/checker.js";
import { Prefixes, REFRESH_MINUTES, doubtsAbout, fetchList } from "./lib/prefixes.js";
import { loadSettings } from "./lib/settings.js";

/** @import { ListState } from "./lib/prefixes.js" */

const RETRY_MINUTES = 1;
const FLAGGED = "#b3201f";
const UNSURE = "#5a5f69";
const NOTICED = "#1d4f91";

/** @type {Promise<Checker> | undefined} */
let checker;
/** Refreshes take turns, so that an old node's list cannot replace a new one's. */
let refreshing = Promise.resolve();

// The profile says whom the reader believes, so the scripts that run in pages may not read it.
chrome.storage.local.setAccessLevel({ accessLevel: "TRUSTED_CONTEXTS" });

chrome.runtime.onInstalled.addListener(async () => {
  chrome.contextMenus.create({ id: "search", title: "Find fact checks for “%s”", contexts: ["selection"] });
  if (!(await loadSettings()).node) await chrome.runtime.openOptionsPage();
  await refresh();
});
chrome.runtime.onStartup.addListener(refresh);
chrome.alarms.onAlarm.addListener(refresh);

chrome.contextMenus.onClicked.addListener(async ({ selectionText }) => {
  // In the address, the text would be kept in the browser's history.
  const id = crypto.randomUUID();
  await chrome.storage.session.set({ [id]: selectionText });
  await chrome.tabs.create({ url: `pages/search.html#${id}` });
});

chrome.runtime.onMessage.addListener((message, sender, respond) => {
  answer(message, sender.tab?.id).then(respond, (error) => {
    console.error(error);
    respond(undefined);
  });
  return true;
});

/**
 * @param {ToWorker} message
 * @param {number | undefined} tabId
 */
async function answer(message, tabId) {
  switch (message.type) {
    case "check":
      checker ??= loadChecker();
      return (await checker).check(message.reading);
    case "tally":
      return showTally(message, tabId);
    case "refresh":
      return refresh().then(loadState);
    case "state":
      return loadState();
  }
}

/** @returns {Promise<ListState>} */
async function loadState() {
  const { node } = await loadSettings();
  const { list } = /** @type {{list?: ListState}} */ (await chrome.storage.local.get("list"));
  return list?.node === node ? list : { node };
}

async function loadChecker() {
  const { node, digest } = await loadState();
  const { prefixes } = /** @type {{prefixes?: string}} */ (await chrome.storage.local.get("prefixes"));
  return new Checker(node, new Prefixes((digest && prefixes) || ""));
}

function refresh() {
  refreshing = refreshing.then(replaceList).catch(console.error);
  return refreshing;
}

async function replaceList() {
  // If the worker is stopped or the fetch fails, this alarm stands.
  await chrome.alarms.create("refresh", { periodInMinutes: RETRY_MINUTES });
  await showDoubt();
  const old = await loadState();
  if (!old.node) return;
  const { state, prefixes } = await fetchList(old);
  await chrome.storage.local.set({ list: state, ...(prefixes !== undefined && { prefixes }) });
  checker = undefined;
  if (!state.failure) await chrome.alarms.create("refresh", { periodInMinutes: REFRESH_MINUTES });
  await showDoubt();
  /** @type {ToPage} */
  const news = { type: "listed", hasChanged: state.digest !== old.digest || !old.digest };
  for (const { id } of await chrome.tabs.query({})) {
    // Most tabs that do not answer are the browser's own pages.
    if (id !== undefined) chrome.tabs.sendMessage(id, news).catch(() => undefined);
  }
}

/** A tab with no badge of its own shows this one, so that silence is never taken for all clear. */
async function showDoubt() {
  const [doubt] = doubtsAbout(await loadState(), Date.now());
  await chrome.action.setBadgeText({ text: doubt ? "?" : "" });
  await chrome.action.setBadgeBackgroundColor({ color: UNSURE });
  await chrome.action.setTitle({ title: doubt ? `factmesh: ${doubt}` : "factmesh" });
  return doubt !== undefined;
}

/**
 * @param {{flags: number, isCut: boolean, hasClaimsFile: boolean}} tally
 * @param {number | undefined} tabId
 */
async function showTally({ flags, isCut, hasClaimsFile }, tabId) {
  const isUnsure = (await showDoubt()) || isCut;
  const [text, color] = flags ? [String(flags), FLAGGED] : isUnsure ? ["?", UNSURE] : [hasClaimsFile ? "i" : "", NOTICED];
  await chrome.action.setBadgeText({ tabId, text });
  await chrome.action.setBadgeBackgroundColor({ tabId, color });
}
