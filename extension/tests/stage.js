// Chromium with the extension loaded, made-up websites, and a proxy that notes all that the node is
// sent. No name resolves but those under `.example`, which all lead to the websites.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

import { launchOptions } from "../../node/tests/browser/chromium.mjs";

/** @import { RequestListener } from "node:http" */
/** @import { AddressInfo } from "node:net" */
/** @import { Page } from "playwright-core" */

const PATIENCE_MS = 60_000;

/**
 * @param {string} node
 * @param {Record<string, string>} pages The HTML at each host and path.
 */
export async function setStage(node, pages) {
  /** Script errors, dialogs, and requests for what no test serves. */
  const faults = /** @type {string[]} */ ([]);
  const proxy = {
    /** Each request's method, address, headers and body. */
    sent: /** @type {{line: string, rest: string}[]} */ ([]),
    isDown: false,
    /** @type {(answer: string) => string} */
    rewrite: (answer) => answer,
  };
  const proxyPort = await listen(async (request, response) => {
    const { method, url, headers } = request;
    const body = await buffer(request);
    proxy.sent.push({ line: `${method} ${url}`, rest: JSON.stringify(headers) + body });
    if (proxy.isDown) return response.destroy();
    const answer = await fetch(node + url, { method, body: method === "POST" ? body : undefined });
    return response.writeHead(answer.status).end(proxy.rewrite(await answer.text()));
  });
  const sitePort = await listen((request, response) => {
    const address = `${request.headers.host}${request.url?.split("?")[0]}`;
    if (!pages[address] && !address.endsWith("favicon.ico")) faults.push(`request for ${address}`);
    // A strict site must not be able to keep a warning from being drawn.
    const policy = "default-src 'none'; style-src 'nonce-site'; require-trusted-types-for 'script'";
    response.writeHead(200, { "content-type": "text/html; charset=utf-8", "content-security-policy": policy });
    response.end(pages[address]);
  });

  const folder = fileURLToPath(new URL("..", import.meta.url));
  const { executablePath, args } = launchOptions([`MAP *.example 127.0.0.1:${sitePort}`]);
  const browser = await chromium.launchPersistentContext("", {
    executablePath,
    viewport: { width: 1100, height: 700 },
    args: [...args, `--disable-extensions-except=${folder}`, `--load-extension=${folder}`],
  });
  browser.setDefaultTimeout(PATIENCE_MS);
  browser.on("weberror", (error) => faults.push(`script error: ${error.error()}`));
  browser.on("dialog", (dialog) => faults.push(`dialog: ${dialog.message()}`));
  const worker = browser.serviceWorkers()[0] ?? (await browser.waitForEvent("serviceworker"));
  const extension = worker.url().replace("/worker.js", "");
  // Once installed, it opens its settings, and may take any blank tab for that.
  await until(async () => browser.pages().map((page) => page.url()).join(), /options\.html/);
  return { browser, extension, faults, proxy, address: `http://127.0.0.1:${proxyPort}` };
}

/**
 * What a screen reader is given. Unlike the page's own scripts, it sees into the marks.
 * @param {Page} page
 */
export async function heard(page) {
  const session = await page.context().newCDPSession(page);
  const { nodes } = await session.send("Accessibility.getFullAXTree");
  await session.detach();
  const byId = new Map(nodes.map((node) => [node.nodeId, node]));
  /** @type {(id: string) => string} */
  const textOf = (id) => {
    const { role, name, childIds = [] } = byId.get(id) ?? {};
    return role?.value === "StaticText" ? name?.value : childIds.map(textOf).join(" ");
  };
  return textOf(nodes[0]?.nodeId ?? "").replace(/\s+/g, " ");
}

/**
 * @param {() => Promise<string>} read
 * @param {RegExp} expected
 */
export async function until(read, expected) {
  const deadline = Date.now() + PATIENCE_MS;
  let text = await read();
  while (!expected.test(text) && Date.now() < deadline) text = await setTimeout(50).then(read);
  assert.match(text, expected);
  return text;
}

/**
 * Saves the page at desktop and phone width, if FACTMESH_SCREENSHOTS names a folder.
 * @param {Page} page
 * @param {string} name
 */
export async function photograph(page, name) {
  const folder = process.env.FACTMESH_SCREENSHOTS;
  for (const [width, colorScheme] of /** @type {const} */ ([[390, "dark"], [1100, "light"]])) {
    if (!folder) return;
    await page.setViewportSize({ width, height: 700 });
    await page.emulateMedia({ colorScheme });
    await page.screenshot({ path: join(folder, `${name}-${width}.png`) });
  }
}

/** @param {RequestListener} listener */
async function listen(listener) {
  const server = createServer(listener).listen(0, "127.0.0.1").unref();
  await once(server, "listening");
  return /** @type {AddressInfo} */ (server.address()).port;
}
