// What a reader is told when a node's records do not bear out its flags.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import { findingFor, verifiedIn } from "../lib/evidence.js";
import { findFactChecks } from "../lib/fact-checks.js";
import { claimHash } from "../lib/records.js";

const PAPER = "doi:10.5555/sleep.2019.4";
const STORY = "news.example/story";
const BASE58 = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz";

const pair = /** @type {CryptoKeyPair} */ (await crypto.subtle.generateKey("Ed25519", true, ["sign"]));
let key = "";
const publicKey = Buffer.from(await crypto.subtle.exportKey("raw", pair.publicKey));
for (let left = BigInt(`0xed01${publicKey.toString("hex")}`); left > 0; left /= 58n) key = BASE58[Number(left % 58n)] + key;

/** @type {(name: string, value: unknown) => unknown} */
const inOrder = (_, value) => (value?.constructor === Object ? Object.fromEntries(Object.entries(value).sort()) : value);

/** @param {Record<string, unknown>} members */
async function sign(members) {
  const record = { schema: "factmesh/1", author: `did:key:z${key}`, atomicEventTime: "2022-03-14T00:00:00Z", ...members };
  const bytes = Buffer.from(JSON.stringify(record, inOrder));
  const signature = Buffer.from(await crypto.subtle.sign("Ed25519", pair.privateKey, bytes)).toString("base64");
  const hash = `sha256:${Buffer.from(await crypto.subtle.digest("SHA-256", bytes)).toString("hex")}`;
  return { hash, record: { ...record, signature: `ed25519:${signature}` } };
}

/** @param {Record<string, unknown>} members */
const notice = (members = {}) => sign({ type: "SOURCE_NOTICE", notice: "RETRACTED", source: "10.5555/Sleep.2019.4", ...members });

/**
 * @param {string} claimText
 * @param {Record<string, unknown>} members
 */
async function publication(claimText, members) {
  return sign({ type: "PUBLISHED", claimHash: await claimHash(claimText), claim: { claimText, url: `https://${STORY}`, ...members } });
}

/**
 * @param {Partial<Flag>} flag
 * @param {{hash: string, record: unknown}[]} signed
 */
async function told(flag, ...signed) {
  const records = Object.fromEntries(signed.map(({ hash, record }) => [hash, record]));
  const verified = await verifiedIn({ flags: [], records, authors: {}, complete: true });
  return findingFor({ key: PAPER, notices: [], claims: [], moreClaims: 0, ...flag }, verified, {});
}

test("a forged, missing or misplaced notice is an unverified flag", async () => {
  const real = await notice();
  const { label, doubts } = await told({ notices: [real.hash] }, real);
  assert.deepEqual([label, doubts], ["Retracted", []]);

  const forged = { hash: real.hash, record: { ...real.record, rationale: "Fraud." } };
  const others = await Promise.all([{ source: "10.5555/other" }, { notice: "CORRECTED" }, { source: 5 }].map(notice));
  for (const bad of [forged, { hash: real.hash, record: null }, ...others]) {
    const { label, reports } = await told({ notices: [bad.hash] }, bad);
    assert.deepEqual([label, reports], ["Unverified flag", []]);
  }
});

test("another name of a paper needs the signed work that lists both", async () => {
  const retraction = await notice();
  const work = await sign({ type: "WORK", source: PAPER, sameAs: ["pmid:12"] });
  const flag = { key: "pmid:12", notices: [retraction.hash] };
  assert.equal((await told(flag, retraction, work)).label, "Retracted");
  assert.equal((await told(flag, retraction)).label, "Unverified flag");
});

test("an amendment rewords its notice", async () => {
  const first = await notice({ rationale: "Error.", title: "Sleep" });
  const amendment = await sign({ type: "NOTICE_AMENDMENT", source: PAPER, amends: first.hash, rationale: "Fraud.", date: "2021-01-02T00:00:00Z" });
  const [report] = (await told({ notices: [first.hash] }, first, amendment)).reports;
  assert.deepEqual([report?.date, report?.quotes], ["2021-01-02", [["Title", "Sleep"], ["Reason", "Fraud."]]]);
});

test("a key that only a DID document binds is said to be unverified", async () => {
  const signed = await notice({ author: "did:web:journal.example", key: `z${key}` });
  const { label, doubts } = await told({ notices: [signed.hash] }, signed);
  assert.equal(label, "Retracted");
  assert.match(doubts.join(), /only the node says that its key belongs to did:web:journal.example/);
});

test("a story's retraction must be its own author's, of its own claim, on its own page", async () => {
  const story = await publication("A cure is near.", {});
  const elsewhere = await publication("A cure is near.", { url: "https://other.example/" });
  const retraction = { type: "RETRACTED", claimHash: await claimHash("A cure is near.") };
  const own = await sign(retraction);
  const byAnother = await sign({ ...retraction, author: "did:web:other.example", key: `z${key}` });
  const ofAnother = await sign({ ...retraction, claimHash: await claimHash("Another.") });
  for (const [published, cause, label] of /** @type {const} */ ([
    [story, own, "Claim retracted"],
    [story, byAnother, "Unverified flag"],
    [story, ofAnother, "Unverified flag"],
    [elsewhere, own, "Unverified flag"],
  ])) {
    /** @type {FlaggedClaim} */
    const claim = { record: published.hash, status: "RETRACTED", cause: cause.hash, chain: [], speaksForSite: true };
    assert.equal((await told({ key: STORY, claims: [claim] }, published, cause)).label, label);
  }
});

test("each link of a chain is checked", async () => {
  const retraction = await notice();
  const finding = await publication("A finding.", { url: "https://lab.example/", sources: [{ uri: PAPER }] });
  const story = await publication("A story.", { sources: [{ claimHash: await claimHash("A finding.") }] });
  for (const [chain, expected] of /** @type {[string[], RegExp][]} */ ([
    [[finding.hash], /^$/],
    [[], /chain .* could not be verified/],
    [[story.hash, finding.hash], /chain .* could not be verified/],
  ])) {
    /** @type {FlaggedClaim} */
    const claim = { record: story.hash, status: "CASCADE_PENDING", cause: retraction.hash, chain, speaksForSite: true };
    assert.match((await told({ key: STORY, claims: [claim] }, story, finding, retraction)).doubts.join(), expected);
  }
});

test("the extension has the node's version", () => {
  const read = (/** @type {string} */ path) => readFileSync(new URL(path, import.meta.url), "utf8");
  assert(read("../../Cargo.toml").includes(`\nversion = "${JSON.parse(read("../manifest.json")).version}"`));
});

test("a checker's approval never leads a claim that is retracted or disputed", async (context) => {
  const claimText = "The ferry runs on Sundays.";
  const hash = await claimHash(claimText);
  const approval = await sign({ type: "ATTESTATION", target: hash, verdict: "VERIFIED" });
  const doubting = await publication(claimText, { primaryVerdict: "DISPUTED" });
  const concern = await notice({ source: hash, notice: "DISPUTED" });
  const retraction = await notice({ source: hash });
  /** @type {Record<string, unknown>} */
  const answers = {
    "/v1/search": { results: [{ claimHash: hash, closeness: "match" }], papers: [] },
    [`/v1/claims/${hash}/verdict`]: { verdict: "VERIFIED", explanation: [{ attestation: approval.hash, counted: true }] },
  };
  for (const signed of [approval, doubting, concern, retraction]) answers[`/v1/records/${signed.hash}`] = signed.record;
  context.mock.method(globalThis, "fetch", async (/** @type {string} */ url) => {
    const answer = answers[decodeURIComponent(new URL(url).pathname)];
    return Response.json(answer ?? {}, { status: answer ? 200 : 404 });
  });
  const labelWith = async (/** @type {object} */ statement, /** @type {object[]} */ notices = []) => {
    const assertions = [{ status: "VERIFIED", retractions: [], disputes: [], causeCount: 0, ...statement }];
    answers[`/v1/claims/${hash}`] = { claimText, assertions, notices, attestations: [], authors: {} };
    const { hits } = await findFactChecks({ node: "http://node.example", profile: "" }, claimText);
    return hits[0]?.finding.label;
  };

  assert.equal(await labelWith({}), "Verified");
  assert.equal(await labelWith({ status: "DISPUTED", record: doubting.hash }), "Disputed");
  assert.equal(await labelWith({ status: "DISPUTED", record: doubting.hash, stranger: true }), "Verified");
  assert.equal(await labelWith({ status: "RETRACTED", retractions: ["sha256:missing"] }), "Unverified flag");
  const disputed = { hash: concern.hash, notice: "DISPUTED", inForce: true };
  const retracted = { hash: retraction.hash, notice: "RETRACTED", inForce: true };
  assert.equal(await labelWith({}, [disputed, disputed, retracted]), "Retracted");
});
