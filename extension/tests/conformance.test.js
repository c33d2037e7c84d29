// The cases that the node passes.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import { keysOf } from "../lib/keys.js";
import { mentionsIn } from "../lib/mentions.js";
import { claimHash, verify } from "../lib/records.js";

/** @param {string} path */
const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");

/** @param {string} name */
const cases = (name) => JSON.parse(read(`protocol/tests/conformance/${name}.json`));

test("names have the listed keys", () => {
  for (const { name, keys } of cases("source-keys")) {
    assert.deepEqual(keysOf(name), keys, name);
    assert.deepEqual(keysOf(keys[0]), keys, "a key names its own source");
  }
});

test("claims have the listed hashes", async () => {
  for (const { text, claimHash: hash } of cases("claim-hashes")) assert.equal(await claimHash(text), hash, text);
});

test("valid records verify under their listed hashes, and forged ones do not", async () => {
  for (const { name, json, outcome, code, hash } of cases("records")) {
    const verified = await verify(JSON.parse(json));
    if (outcome === "stored") assert.equal(verified?.hash, hash, name);
    if (code === "BADSIG" || code === "BADHASH" || name.includes("did:key")) assert.equal(verified, undefined, name);
  }
});

test("a key of small order, under which anyone can sign anything, is refused", async () => {
  const identity = Buffer.alloc(64).fill(1, 0, 1);
  const author = "did:key:z6MkeXATEjyXENzBXBxgC5EHk2JE5aqd7qMGGtDpLUH1e2Sj";
  const record = { schema: "factmesh/1", type: "RETRACTED", author, signature: `ed25519:${identity.toString("base64")}` };
  assert.equal(await verify(record), undefined);
});

const KELP = "doi:10.5555/kelp.2019.4";
const SICI = "doi:10.5555/(sici)1099-0000(199801)14:13::aid-klp1403.0.co;2-k";

// The node's samples that are text as a page would show it.
for (const [file, key, certainty] of /** @type {const} */ ([
  ["list-final-stop.txt", "doi:10.5555/kelp.2015.8", "keys"],
  ["list-no-angle-brackets.txt", "doi:10.5555/1096-0000(200007)74:3201::aid-klp83.0.co;2-5", "keys"],
  ["pmid-on-two-rows.txt", "pmid:990000050", "keys"],
  ["preprint-version.txt", "doi:10.5555/2020.04.08.200571", "keys"],
  ["resolver-final-slash.txt", KELP, "keys"],
  ["sici-ends-hash.txt", "doi:10.5555/1521-0000(20000901)39:172980::aid-klp293.0.co;2-", "keys"],
  ["sici-in-publisher-url.txt", SICI, "keys"],
  ["source-final-stop.txt", KELP, "keys"],
  ["source-pmid.txt", "pmid:990000001", "keys"],
  ["source-publisher-url.txt", KELP, "keys"],
  ["source-query.txt", KELP, "keys"],
  ["stuck-cjk-punctuation.txt", KELP, "keys"],
  ["stuck-direction-mark.txt", KELP, "keys"],
  ["stuck-footnote.md", KELP, "keys"],
  ["stuck-pmid.txt", KELP, "keys"],
  ["stuck-pmid.txt", "pmid:990000001", "keys"],
  ["url-article-number.txt", "doi:10.5555/kelp/abc123", "keys"],
  ["wrapped-line.txt", "doi:10.5555/annual-kelp-010421-085556", "doubts"],
  ["wrapped-space.txt", KELP, "doubts"],
])) {
  test(`${file} names ${key}`, () => {
    const found = [...mentionsIn(read(`node/tests/cases/${file}`))].flatMap((mention) => mention[certainty]);
    assert(found.includes(key), found.join(" "));
  });
}

test("a name is told from the sentence around it, and from a longer name", () => {
  for (const [text, expected] of /** @type {[string, string[]][]} */ ([
    ["(see doi:10.5555/kelp.2019.4).", [KELP]],
    ["10.5555/kelp.2019.4[12] and", [KELP]],
    ["10.5555/kelp.2019.41", [`${KELP}1`]],
    ["10.5555/kelp.2019.4,10.5555/b.1;10.5555/c.2", [KELP, "doi:10.5555/b.1", "doi:10.5555/c.2"]],
    ["10.5555/(SICI)1099-0000(199801)14:1<3::AID-KLP140>3.0.CO;2-K.", [SICI]],
    ["PubMed ID: 990000001; PMCID: PMC1234567; arXiv:2101.00001v2.", ["pmid:990000001", "pmc:1234567", "arxiv:2101.00001"]],
    ["Read https://www.news.example/story?utm_source=x, then", ["news.example/story"]],
    ["PubMed 2019 had 110.5555/4 of them", []],
  ])) {
    assert.deepEqual([...mentionsIn(text)].flatMap(({ keys }) => keys), expected, text);
  }
});
