// Choosing the node and the profile.

import { ask, isLoopback, nodeAddress, reasonOf } from "../lib/node.js";
import { STARTERS, loadSettings, profileBody, saveSettings } from "../lib/settings.js";
import { doubt, element, find, listDoubts, listFacts } from "./parts.js";

/** @import { ListState } from "../lib/prefixes.js" */

const address = find("#node", HTMLInputElement);
const choice = find("#profile", HTMLSelectElement);
const custom = find("#document", HTMLTextAreaElement);
const outcome = find("#outcome", HTMLElement);

const saved = await loadSettings();
const isCustom = saved.profile !== "" && !STARTERS.includes(saved.profile);
address.value = saved.node;
choice.value = isCustom ? "custom" : saved.profile;
custom.value = isCustom ? saved.profile : "";
showCustom();
choice.addEventListener("change", showCustom);
find("form", HTMLFormElement).addEventListener("submit", (event) => {
  event.preventDefault();
  outcome.replaceChildren(element("p", {}, "Asking the node…"));
  save().catch((error) => outcome.replaceChildren(doubt(`Nothing was saved. ${reasonOf(error)}`)));
});
document.body.dataset.ready = "";
if (saved.node) outcome.append(...account(await chrome.runtime.sendMessage({ type: "state" })));

function showCustom() {
  custom.required = choice.value === "custom";
  find("#custom", HTMLElement).hidden = !custom.required;
}

async function save() {
  const node = nodeAddress(address.value);
  const profile = choice.value === "custom" ? custom.value.trim() : choice.value;
  if (profile) await ask(node, "/v1/profiles/check", profileBody(profile));
  await saveSettings({ node, profile });
  address.value = node;
  const state = await chrome.runtime.sendMessage({ type: "refresh" });
  outcome.replaceChildren(element("p", {}, element("strong", {}, "Saved.")), ...account(state));
}

/** @param {ListState} state */
function account(state) {
  const url = new URL(state.node);
  const isExposed = url.protocol === "http:" && !isLoopback(url);
  const exposure = doubt("This address is not HTTPS, so others on the network can read and change what the node says.");
  return [...listDoubts(state), ...(isExposed ? [exposure] : []), ...listFacts(state)];
}
