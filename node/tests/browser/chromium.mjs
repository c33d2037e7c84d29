// Starts the system's Chromium, headless.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

/**
 * No name resolves, except as `hosts` says.
 * @param {string[]} hosts Rules such as `MAP *.example 127.0.0.1:8000`.
 */
export function launchOptions(hosts = []) {
  const candidates = (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, "chromium"));
  const executablePath = candidates.find(existsSync);
  assert(executablePath, "chromium is not on PATH");
  const rules = [...hosts, "MAP * ~NOTFOUND", "EXCLUDE 127.0.0.1"].join(", ");
  return { executablePath, args: ["--disable-gpu", "--disable-quic", "--no-proxy-server", `--host-resolver-rules=${rules}`] };
}

export const launch = () => chromium.launch(launchOptions());
