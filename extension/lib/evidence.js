// From a node's flag to what the reader is told. Authors' words are taken from records that verify
// here and that are about this very source. Whatever rests on the node's word alone is said to.

import { isPaper, isSame, keysOf } from "./keys.js";
import { listOf, objectOf, textOf, verify } from "./records.js";
import { LABELS, TONES, dateOf, nameOf, quotes, unboundKey } from "./words.js";

/** @import { Verified } from "./records.js" */
/** @typedef {FlaggedClaim["status"]} Status */
/** @typedef {{status: Status, report: Account}} Proven */

/** @type {Status[]} */
const GRAVEST_FIRST = ["RETRACTED", "DISPUTED", "CASCADE_PENDING"];
const NOT_PROVEN = "The node reports a flag whose signed record is missing, forged or about something else.";

/**
 * The records of a bucket that verify, by their true hashes.
 * @param {Bucket} bucket
 */
export async function verifiedIn(bucket) {
  const all = await Promise.all(Object.values(bucket.records).map(verify));
  return new Map(all.flatMap((record) => (record ? [[record.hash, record]] : [])));
}

/**
 * @param {Flag} flag
 * @param {Map<string, Verified>} records
 * @param {Bucket["authors"]} authors
 * @returns {Finding}
 */
export function findingFor(flag, records, authors) {
  const evidence = new Evidence(records, authors);
  const notices = flag.notices.map((hash) => evidence.notice(hash, flag.key));
  const claims = flag.claims.map((claim) => evidence.claim(claim, flag.key));
  const proven = [...notices, ...claims].filter((one) => one !== undefined);
  const status = GRAVEST_FIRST.find((status) => proven.some((one) => one.status === status));
  const doubts = [...evidence.doubts];
  if (!status || proven.length < notices.length + claims.length) doubts.unshift(NOT_PROVEN);
  if (flag.moreClaims > 0) doubts.push(`The page has ${flag.moreClaims} more flagged claims.`);
  const reports = proven.map(({ report }) => report);
  if (!status) {
    const headline = "The node flags this, but the flag could not be verified.";
    return { key: flag.key, tone: "unknown", label: "Unverified flag", headline, reports, doubts };
  }
  const isNoticed = notices.some((notice) => notice?.status === status);
  const headline = isNoticed ? noticeHeadline(status, flag.key) : CLAIM_HEADLINES[status];
  const label = !isNoticed && status !== "CASCADE_PENDING" ? `Claim ${status.toLowerCase()}` : LABELS[status];
  return { key: flag.key, tone: TONES[status], label, headline, reports, doubts };
}

const CLAIM_HEADLINES = {
  RETRACTED: "A claim in this story has been retracted.",
  DISPUTED: "A claim in this story is disputed.",
  CASCADE_PENDING: "This story rests on work that is retracted or disputed.",
};

/**
 * @param {Status} status
 * @param {string} key
 */
function noticeHeadline(status, key) {
  const subject = isPaper(key) ? "paper" : "page";
  return status === "RETRACTED" ? `This ${subject} has been retracted.` : `Concerns have been raised about this ${subject}.`;
}

class Evidence {
  /** @type {Set<string>} */
  doubts = new Set();

  /**
   * @param {Map<string, Verified>} records
   * @param {Bucket["authors"]} authors
   */
  constructor(records, authors) {
    this.records = records;
    this.authors = authors;
  }

  /**
   * @param {string} hash
   * @param {string} key
   * @returns {Proven | undefined}
   */
  notice(hash, key) {
    const record = this.#use(hash);
    const status = record?.type === "SOURCE_NOTICE" ? severityOf(record) : undefined;
    if (!record || !status || !this.#isOneSource(textOf(record.members.source), key)) return undefined;
    const { title, rationale, url, date } = this.#amended(record);
    const report = {
      what: status === "RETRACTED" ? "Retraction reported" : "Concern reported",
      who: nameOf(record.author, this.authors),
      date: dateOf(date),
      quotes: quotes({ Title: title, Reason: rationale }),
      url: linkTo(textOf(url)),
    };
    return { status, report };
  }

  /**
   * @param {FlaggedClaim} flagged
   * @param {string} key
   * @returns {Proven | undefined}
   */
  claim(flagged, key) {
    const record = this.#use(flagged.record);
    if (!record || keysOf(textOf(contentOf(record).url))[0] !== key) return undefined;
    const who = nameOf(record.author, this.authors);
    const cause = this.#use(flagged.cause ?? "");
    const claim = contentOf(record).claimText;
    if (!flagged.speaksForSite) {
      this.doubts.add(`The node follows ${who}, but has no record that they speak for this site.`);
    }
    if (flagged.status === "CASCADE_PENDING") {
      const chain = flagged.chain.map((hash) => this.#use(hash));
      if (!cause || !severityOf(cause) || !this.#leadsTo(record, chain, cause)) {
        this.doubts.add("The chain from the claim to the retracted work could not be verified.");
        const report = { what: "Published", who, date: signedOn(record), quotes: quotes({ Claim: claim }) };
        return { status: flagged.status, report };
      }
      return { status: flagged.status, report: this.#cascade(claim, chain, cause) };
    }
    // An author may also publish a claim as retracted, with no event.
    const isSelfStated = flagged.status === "RETRACTED" && contentOf(record).primaryVerdict === "RETRACTED";
    const isCorrected = cause?.type === flagged.status && isSameAssertion(cause, record);
    const proof = isCorrected ? cause : isSelfStated ? record : undefined;
    if (!proof) return undefined;
    const said = quotes({ Claim: claim, Reason: proof.members.rationale });
    return { status: flagged.status, report: { what: LABELS[flagged.status], who, date: signedOn(proof), quotes: said } };
  }

  /**
   * @param {unknown} claim
   * @param {(Verified | undefined)[]} chain
   * @param {Verified} cause
   * @returns {Account}
   */
  #cascade(claim, chain, cause) {
    const { title, rationale, url, date } = this.#amended(cause);
    const steps = chain.flatMap((step) => quotes({ "Rests on": step && contentOf(step).claimText }));
    const source = quotes({ "Rests on": title ?? cause.members.source });
    return {
      what: severityOf(cause) === "RETRACTED" ? "Source's retraction reported" : "Concern about the source reported",
      who: nameOf(cause.author, this.authors),
      date: dateOf(date),
      quotes: [...quotes({ Claim: claim }), ...steps, ...source, ...quotes({ Reason: rationale })],
      url: linkTo(textOf(url)),
    };
  }

  /**
   * Whether each publication cites the next, and the last is or cites what `cause` is about.
   * @param {Verified} start
   * @param {(Verified | undefined)[]} chain
   * @param {Verified} cause
   */
  #leadsTo(start, chain, cause) {
    let last = start;
    for (const step of chain) {
      if (!step || !cites(last, step)) return false;
      last = step;
    }
    if (cause.type !== "SOURCE_NOTICE") return isSameAssertion(cause, last);
    const names = sourcesOf(last).flatMap(({ uri, claimHash }) => [textOf(uri), textOf(claimHash)]);
    return names.some((name) => name && this.#isOneSource(textOf(cause.members.source), name));
  }

  /**
   * Whether two names share a key, or a signed `WORK` lists both.
   * @param {string} one
   * @param {string} other
   */
  #isOneSource(one, other) {
    if (isSame(one, other)) return true;
    const listsBoth = (/** @type {Verified} */ { type, members }) => {
      const names = type === "WORK" ? [members.source, ...listOf(members.sameAs)].map(textOf) : [];
      return [one, other].every((wanted) => names.some((name) => isSame(name, wanted)));
    };
    return this.#use([...this.records.values()].find(listsBoth)?.hash ?? "") !== undefined;
  }

  /**
   * A notice's members, with its author's amendment laid over them. The node sends only the last.
   * @param {Verified} record
   * @returns {Record<string, unknown>}
   */
  #amended({ hash, author, members }) {
    const amendment = [...this.records.values()].find((it) => it.members.amends === hash && it.author === author);
    return { ...members, date: members.atomicEventTime, ...amendment?.members };
  }

  /** @param {string} hash */
  #use(hash) {
    const record = this.records.get(hash);
    if (record && !record.isBound) this.doubts.add(unboundKey(record.author));
    return record;
  }
}

/**
 * @param {Verified} record
 * @returns {Status | undefined}
 */
function severityOf({ type, members }) {
  const said = type === "SOURCE_NOTICE" ? members.notice : type;
  return said === "RETRACTED" || said === "DISPUTED" ? said : undefined;
}

/** @param {Verified} record */
const contentOf = ({ type, members }) => objectOf(type === "PUBLISHED" || type === "UPDATED" ? members.claim : null);

/** @param {Verified} record */
const sourcesOf = (record) => listOf(contentOf(record).sources).map(objectOf);

/** @param {Verified} record */
const signedOn = (record) => dateOf(record.members.atomicEventTime);

/**
 * @param {Verified} one
 * @param {Verified} other
 */
const isSameAssertion = (one, other) => one.author === other.author && one.members.claimHash === other.members.claimHash;

/**
 * @param {Verified} citing
 * @param {Verified} cited
 */
function cites(citing, cited) {
  const page = textOf(contentOf(cited).url);
  return sourcesOf(citing).some(({ claimHash, author = citing.author, uri }) => {
    const isNamed = claimHash === cited.members.claimHash && author === cited.author;
    return isNamed || (page !== "" && isSame(textOf(uri), page));
  });
}

/**
 * A list may give a notice's address as a bare DOI.
 * @param {string} url
 */
const linkTo = (url) => (/^10\.\d{4}/.test(url) ? `https://doi.org/${encodeURI(url)}` : url);
