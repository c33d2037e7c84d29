// Finding the fact checks for a text. The node composes each verdict; the fact checks behind it are
// verified here.

import { ask } from "./node.js";
import { claimHash, objectOf, textOf, verify } from "./records.js";
import { profileBody } from "./settings.js";
import { LABELS, TONES, dateOf, nameOf, quotes, unboundKey } from "./words.js";

/** @import { Verified } from "./records.js" */
/** @import { Settings } from "./settings.js" */
/** @import { Verdict } from "./words.js" */

/**
 * @typedef {object} Statement
 * @property {boolean} stranger
 * @property {Verdict} status
 * @property {string | null} record Its last publication.
 * @property {string[]} retractions
 * @property {string[]} disputes
 * @property {string} [qualifications]
 * @property {number} causeCount
 */

/**
 * @typedef {object} ClaimView
 * @property {string | null} claimText
 * @property {Statement[]} assertions
 * @property {{hash: string, underReview?: boolean}[]} attestations
 * @property {{hash: string, notice: string, inForce: boolean}[]} notices
 * @property {Record<string, Author>} authors
 */

/**
 * @typedef {object} Composed
 * @property {Verdict | null} verdict
 * @property {boolean} contested
 * @property {{attestation?: string, counted?: boolean}[]} explanation
 */

/**
 * @typedef {object} Found
 * @property {{claimHash: string, closeness: string, stranger: boolean}[]} results
 * @property {{source: string, closeness: string, notice: {inForce: boolean} | null}[]} papers
 * @property {boolean} complete
 * @property {string | null} next
 */

const HITS_SHOWN = 5;
const CHECKS_SHOWN = 4;
const CORRECTIONS_SHOWN = 2;
const BY_STRANGER = "Only a feed that the node does not follow has this claim. Anyone can write those.";

/**
 * The claims that were found, and the flagged papers that the text names or has the title of.
 * @param {Settings} settings
 * @param {string} text
 */
export async function findFactChecks(settings, text) {
  const query = new URLSearchParams({ q: text, limit: String(HITS_SHOWN) });
  const found = /** @type {Found} */ (await ask(settings.node, `/v1/search?${query}`));
  const hits = found.results.slice(0, HITS_SHOWN).map(async ({ claimHash, closeness, stranger }) => {
    const finding = await describe(settings, claimHash);
    if (stranger) finding.doubts.unshift(BY_STRANGER);
    return { isMatch: closeness === "match" || closeness === "linked", finding };
  });
  const papers = found.papers.filter(({ closeness, notice }) => closeness !== "related" && notice?.inForce);
  return {
    hits: await Promise.all(hits),
    papers: papers.map(({ source }) => source),
    isComplete: found.complete,
    hasMore: found.next !== null,
  };
}

/**
 * @param {Settings} settings
 * @param {string} hash
 * @returns {Promise<Finding>}
 */
async function describe({ node, profile }, hash) {
  const path = `/v1/claims/${encodeURIComponent(hash)}`;
  const [claim, composed] = /** @type {[ClaimView, Composed]} */ (
    await Promise.all([ask(node, `${path}?causes=1`), ask(node, `${path}/verdict`, profileBody(profile))])
  );
  const counted = composed.explanation.flatMap(({ attestation, counted }) => (attestation && counted ? [attestation] : []));
  const followed = claim.assertions.filter(({ stranger }) => !stranger);
  const corrected = ["RETRACTED", "DISPUTED"].flatMap((kind) => [
    ...followed.flatMap((statement) => correctionOf(statement, kind) ?? []),
    ...claim.notices.filter(({ notice, inForce }) => inForce && notice === kind).map(({ hash }) => hash),
  ]);
  const isFlagged = followed.some(({ causeCount }) => causeCount > 0);
  const wanted = [...corrected.slice(0, CORRECTIONS_SHOWN), ...counted.slice(0, CHECKS_SHOWN)];
  const records = (await Promise.all(wanted.map((record) => fetchAbout(node, record, hash)))).filter((it) => it !== undefined);

  const isQuoted = claim.claimText !== null && (await claimHash(claim.claimText)) === hash;
  const uncounted = composed.explanation.filter(({ attestation, counted }) => attestation && !counted).length;
  const doubts = [
    !isQuoted && "The claim's text could not be verified, and is not shown.",
    records.length < wanted.length && `${wanted.length - records.length} of the signed records behind this could not be verified here.`,
    isFlagged && "The node says that it rests on work that is retracted or disputed.",
    claim.attestations.some(({ hash, underReview }) => underReview && counted.includes(hash)) &&
      "The node says that a fact check is under review: its evidence is retracted or disputed.",
    composed.contested && "The fact checks disagree.",
    counted.length > CHECKS_SHOWN && `${counted.length - CHECKS_SHOWN} more fact checks count, and are not shown.`,
    uncounted > 0 && `Fact checks that do not count under this profile: ${uncounted}.`,
    ...records.map(({ author, isBound }) => !isBound && unboundKey(author)),
  ];
  const kinds = records.map(kindOf);
  const reports = records.map(({ author, members }, at) => ({
    what: kinds[at] === "ATTESTATION" ? "Checked" : kinds[at] === "RETRACTED" ? "Retracted" : "Disputed",
    who: nameOf(author, claim.authors),
    date: dateOf(members.atomicEventTime),
    quotes: quotes({ Rating: members.rating ?? members.verdict, Reason: members.rationale }),
    url: typeof members.url === "string" ? members.url : undefined,
  }));
  return {
    key: hash,
    ...lead(composed, kinds, { isFlagged, isCorrected: corrected.length > 0 }),
    quote: isQuoted ? quotes({ claim: claim.claimText })[0]?.[1] : undefined,
    qualifications: await caveatsOf(node, followed, hash),
    reports,
    doubts: [...new Set(doubts.filter((doubt) => doubt !== false))],
  };
}

/**
 * The first caveats that a followed author gives, read from its verified publication.
 * @param {string} node
 * @param {Statement[]} statements
 * @param {string} claim
 */
async function caveatsOf(node, statements, claim) {
  const hash = statements.find(({ qualifications }) => qualifications)?.record;
  if (!hash) return undefined;
  const record = await ask(node, `/v1/records/${encodeURIComponent(hash)}`).then(verify, () => undefined);
  if (record?.hash !== hash || record.members.claimHash !== claim) return undefined;
  const caveats = [objectOf(record.members.claim).qualifications].flat().map(textOf).join("; ");
  return quotes({ caveats })[0]?.[1];
}

/**
 * The record by which an author retracts or disputes their claim. With no event, it is the publication.
 * @param {Statement} statement
 * @param {string} kind
 */
function correctionOf({ status, record, retractions, disputes }, kind) {
  const [event] = kind === "RETRACTED" ? retractions : disputes;
  return event ?? (status === kind ? record : null);
}

/**
 * The gravest leads. An author's own "verified" is no fact check, so it never does.
 * @param {Composed} composed
 * @param {string[]} verified The kinds of the records that verified.
 * @param {{isFlagged: boolean, isCorrected: boolean}} said What the node says of it.
 * @returns {Pick<Finding, "tone" | "label" | "headline">}
 */
function lead({ verdict, contested }, verified, { isFlagged, isCorrected }) {
  if (verified.includes("RETRACTED")) {
    return { tone: "retracted", label: LABELS.RETRACTED, headline: "This claim has been retracted." };
  }
  const isRefuted = verdict === "DISPUTED" || verdict === "RETRACTED";
  if (verified.includes("DISPUTED") && !isRefuted) {
    return { tone: "disputed", label: LABELS.DISPUTED, headline: "Its author or an authority disputes this claim." };
  }
  if (isCorrected && !isRefuted) {
    const headline = "The node says that this claim is retracted or disputed, which could not be verified.";
    return { tone: "unknown", label: "Unverified flag", headline };
  }
  if (isFlagged && !isRefuted) {
    return { tone: "review", label: LABELS.CASCADE_PENDING, headline: "A source of this claim no longer stands." };
  }
  if (verdict && verified.includes("ATTESTATION")) {
    return { tone: TONES[verdict], label: LABELS[verdict], headline: "The verdict of the fact checks that count." };
  }
  if (verdict) {
    return { tone: "unknown", label: "Not verified", headline: `The node's verdict is “${LABELS[verdict]}”.` };
  }
  if (contested) return { tone: "mixed", label: "Contested", headline: "The fact checks come to no one verdict." };
  return { tone: "unknown", label: "No verdict", headline: "This profile gives it no verdict." };
}

/**
 * The record, if it verifies and is a fact check or a correction of this claim.
 * @param {string} node
 * @param {string} hash
 * @param {string} claim
 */
async function fetchAbout(node, hash, claim) {
  const record = await ask(node, `/v1/records/${encodeURIComponent(hash)}`).then(verify, () => undefined);
  if (record?.hash !== hash || !["ATTESTATION", "RETRACTED", "DISPUTED"].includes(kindOf(record))) return undefined;
  const { target, source, claimHash } = record.members;
  const about = record.type === "ATTESTATION" ? target : record.type === "SOURCE_NOTICE" ? source : claimHash;
  return about === claim ? record : undefined;
}

/**
 * A notice, or a publication's own verdict, says what an event would.
 * @param {Verified} record
 */
function kindOf({ type, members }) {
  if (type === "PUBLISHED" || type === "UPDATED") return textOf(objectOf(members.claim).primaryVerdict);
  return type === "SOURCE_NOTICE" ? textOf(members.notice) : type;
}
