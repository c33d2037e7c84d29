// What the reader chose. It stays in this browser, and is not synced.

/**
 * @typedef {object} Settings
 * @property {string} node Empty until the reader has chosen one.
 * @property {string} profile The name of a starter, a CPML document, or empty for the node's own.
 */

export const STARTERS = ["open", "newsroom", "science", "cautious"];

/** @returns {Promise<Settings>} */
export const loadSettings = () => chrome.storage.local.get({ node: "", profile: "" });

/** @param {Settings} settings */
export const saveSettings = (settings) => chrome.storage.local.set(settings);

/**
 * The profile as a request's body. Every node holds the starters, so a child of one is enough.
 * @param {string} profile
 */
export function profileBody(profile) {
  if (!STARTERS.includes(profile)) return profile;
  return JSON.stringify({
    "@context": "https://veritas-protocol.example/cpml/v0.1",
    "@type": "ConsensusProfile",
    id: `urn:cpml:reader-${profile}:1`,
    version: "0.1",
    owner: { "@id": "urn:cpml:anonymous" },
    issued: "2026-01-01T00:00:00Z",
    extends: [`urn:cpml:factmesh-${profile}:1`],
    domains: [],
    validators: {},
    conflict: {},
    display: {},
    topics: {},
  });
}
