// Uses pages by keyboard alone, and looks at each in both themes and at both widths.
// With FACTMESH_SCREENSHOTS set to a folder, it saves what it saw there.

import assert from "node:assert/strict";
import { join } from "node:path";

const LOOKS = [
  ["desktop-light", { width: 1200, height: 800 }, "light"],
  ["desktop-dark", { width: 1200, height: 800 }, "dark"],
  ["phone-light", { width: 360, height: 740 }, "light"],
  ["phone-dark", { width: 360, height: 740 }, "dark"],
];

/** Dialogs, script errors and breaches of the policy. */
export const faults = [];

export async function newPage(browser, baseURL) {
  const context = await browser.newContext({ baseURL });
  context.setDefaultTimeout(60_000);
  context.on("weberror", (error) => faults.push(`script error: ${error.error()}`));
  context.on("console", (message) => message.text().includes("Content Security Policy") && faults.push(message.text()));
  context.on("dialog", (dialog) => {
    faults.push(`dialog: ${dialog.message()}`);
    return dialog.dismiss();
  });
  return context.newPage();
}

export async function tabTo(target) {
  const element = await target.elementHandle();
  for (let presses = 0; presses < 150; presses++) {
    if (await element.evaluate((it) => it === document.activeElement)) return;
    await target.page().keyboard.press("Tab");
  }
  assert.fail(`the keyboard cannot reach ${target}`);
}

/** Follows the link, or presses the button, that has this name, and waits for the next page. */
export async function press(within, name) {
  const named = (role) => within.getByRole(role, { name, exact: true });
  const target = named("button").or(named("link")).first();
  await tabTo(target);
  const page = target.page();
  await Promise.all([page.waitForEvent("load"), page.keyboard.press("Enter")]);
}

/** Replaces the text of each field, or chooses the option that starts so. */
export async function fill(page, fields) {
  for (const [label, text] of Object.entries(fields)) {
    const field = page.getByRole("main").getByLabel(new RegExp(`^${label}( \\(required\\))?$`));
    await tabTo(field);
    if (await field.evaluate((it) => it.tagName === "SELECT")) {
      await page.keyboard.type(text);
    } else {
      await page.keyboard.press("ControlOrMeta+A");
      await page.keyboard.insertText(text);
    }
  }
}

export async function unfold(page, summary) {
  await tabTo(page.locator("summary", { hasText: summary }));
  await page.keyboard.press("Enter");
}

export const says = (page, text) => page.getByText(text).first().waitFor();

/** Every field has a name, nothing is wider than the window, and no text is too faint (WCAG AA). */
export async function look(page, name) {
  for (const [variant, viewport, colorScheme] of LOOKS) {
    await page.setViewportSize(viewport);
    await page.emulateMedia({ colorScheme });
    const found = await page.evaluate(inspect);
    assert.deepEqual({ name, variant, ...found }, { name, variant, headings: 1, scrollsSideways: false, unnamed: [], faint: [], intruders: 0 });
    const folder = process.env.FACTMESH_SCREENSHOTS;
    if (folder) await page.screenshot({ path: join(folder, `${name}.${variant}.png`), fullPage: true });
  }
}

function inspect() {
  // What has just arrived is highlighted for a moment.
  for (const animation of document.getAnimations()) animation.cancel();
  const paint = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  const luminance = (colours) => {
    for (const colour of colours) {
      paint.fillStyle = colour;
      paint.fillRect(0, 0, 1, 1);
    }
    const [r, g, b] = [...paint.getImageData(0, 0, 1, 1).data].map((byte) => ((byte / 255 + 0.055) / 1.055) ** 2.4);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  const backgrounds = (element) => (element ? [...backgrounds(element.parentElement), getComputedStyle(element).backgroundColor] : []);
  const isFaint = (element) => {
    const ratio = luminance(backgrounds(element)) / luminance([getComputedStyle(element).color]);
    return Math.max(ratio, 1 / ratio) < 4.5;
  };
  const hasText = (element) => [...element.childNodes].some((node) => node.nodeType === Node.TEXT_NODE && node.data.trim());
  const fields = [...document.querySelectorAll("input:not([type=hidden]), select, textarea")];
  return {
    headings: document.querySelectorAll("h1").length,
    scrollsSideways: document.documentElement.scrollWidth > innerWidth,
    unnamed: fields.filter((field) => !field.labels.length && !field.ariaLabel).map((field) => field.name),
    faint: [...document.querySelectorAll("main *")].filter((it) => hasText(it) && it.checkVisibility() && isFaint(it)).map((it) => it.textContent),
    intruders: document.querySelectorAll("main script, main img, [onerror]").length,
  };
}
