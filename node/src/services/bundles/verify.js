// The checks of CoCivium §5, on the bundle that this page lies in. What the issuer wrote is only ever
// set as text.
{
  /**
   * @typedef {Record<string, any>} Json
   * @typedef {Uint8Array<ArrayBuffer>} Bytes
   * @typedef {{claim_id: string, sha256: string, merkle_leaf?: string}} Entry
   * @typedef {{claim: Json, sha256: string, key: Json}} Sealed
   */

  const SCHEMA = "https://cocivium.org/specs/claim/v1";
  const HEAD_SCHEMA = "factmesh/cocivium-head/1";
  const UNSIGNED = ["hash", "log_pointer", "signature"];

  /** The claim is at fault. Any other error means that it could not be checked. */
  class Failure extends Error {
    /**
     * @param {string} code
     * @param {string} detail
     */
    constructor(code, detail) {
      super(detail);
      this.code = code;
    }
  }

  /**
   * RFC 8785, whose strings and numbers are those of JavaScript.
   * @param {any} value
   * @returns {string}
   */
  const canonical = (value) => {
    if (Array.isArray(value)) return `[${value.map(canonical).join(",")}]`;
    if (value === null || typeof value !== "object") return JSON.stringify(value);
    const members = Object.keys(value).sort().map((name) => `${JSON.stringify(name)}:${canonical(value[name])}`);
    return `{${members.join(",")}}`;
  };

  /**
   * @param {Json} object
   * @param {string[]} unsigned
   */
  const signedBytes = (object, unsigned) => {
    const members = Object.entries(object).filter(([name]) => !unsigned.includes(name));
    return new TextEncoder().encode(canonical(Object.fromEntries(members)));
  };

  /** @param {Bytes} bytes */
  const hex = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");

  /** @param {string} digits */
  const fromHex = (digits) => Uint8Array.from(digits.match(/../g) ?? [], (pair) => parseInt(pair, 16));

  /** @param {Bytes} bytes */
  const sha256 = async (bytes) => hex(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)));

  /**
   * A key or a signature in hex or either base64. It is empty if it is none of these.
   * @param {unknown} text
   * @param {number} length
   */
  const decode = (text, length) => {
    const digits = String(text).trim().replace(/^ed25519:/, "");
    if (digits.length === 2 * length) return fromHex(digits);
    try {
      return Uint8Array.from(atob(digits.replaceAll("-", "+").replaceAll("_", "/")), (c) => c.charCodeAt(0));
    } catch {
      return new Uint8Array();
    }
  };

  /**
   * @param {Json} key
   * @param {unknown} signature
   * @param {Bytes} message
   */
  const verifies = async (key, signature, message) => {
    const imported = await crypto.subtle.importKey("raw", decode(key.public_key, 32), "Ed25519", false, ["verify"]);
    return crypto.subtle.verify("Ed25519", imported, decode(signature, 64), message);
  };

  /**
   * A file of the bundle. A cached one could hide a correction.
   * @param {string} path
   * @param {string} code What its absence means.
   */
  const read = async (path, code) => {
    const answer = await fetch(`../../${path}`, { cache: "no-cache" });
    if ([404, 410].includes(answer.status)) throw new Failure(code, `The bundle has no ${path}.`);
    if (!answer.ok) throw new Error(`the site answered ${answer.status} for ${path}`);
    return answer.text();
  };

  /**
   * The listed key of this id, if it could sign at that time.
   * @param {Json[]} keys
   * @param {unknown} id
   * @param {unknown} dated
   */
  const keyFor = (keys, id, dated) => {
    const short = (/** @type {unknown} */ name) => String(name).replace(/^ed25519:/, "");
    const key = keys.find((key) => short(key.key_id) === short(id));
    const isInTime = !key?.retired_at || Date.parse(String(dated).replace(" ", "T")) < Date.parse(key.retired_at);
    return key && ["active", "retired"].includes(key.status ?? "active") && isInTime ? key : undefined;
  };

  /**
   * Steps 1 to 3.
   * @param {string} id
   * @param {Json[]} keys
   * @returns {Promise<Sealed>}
   */
  const sealed = async (id, keys) => {
    const claim = JSON.parse(await read(`claims/${encodeURIComponent(id)}.json`, "NOCLAIM"));
    if (claim.claim_id !== id) throw new Failure("NOCLAIM", "The file holds another claim.");
    if (claim.schema !== SCHEMA) throw new Error("it is not a claim of version 1.0");
    const message = signedBytes(claim, UNSIGNED);
    const digest = await sha256(message);
    if (claim.hash !== `sha256:${digest}`) throw new Failure("BADHASH", "The claim does not match its hash.");
    const key = keyFor(keys, claim.issuer?.key_id, claim.issued_at);
    if (!key) throw new Failure("KEYUNKNOWN", "Its key is not listed, is revoked, or was retired by then.");
    if (!(await verifies(key, claim.signature, message))) throw new Failure("BADSIG", "The signature is not the key's.");
    return { claim, sha256: digest, key };
  };

  /**
   * The RFC 6962 root. Pairing from the left, and carrying an odd hash up, gives that tree.
   * @param {Entry[]} entries
   */
  const rootOf = async (entries) => {
    let level = await Promise.all(entries.map((entry) => sha256(fromHex(`00${entry.sha256}`))));
    if (level.some((leaf, at) => leaf !== entries[at]?.merkle_leaf)) return undefined;
    while (level.length > 1) {
      const below = level;
      const pairs = Array.from({ length: Math.ceil(below.length / 2) }, (_, at) => below.slice(2 * at, 2 * at + 2));
      level = await Promise.all(pairs.map(([left = "", right]) => (right ? sha256(fromHex(`01${left}${right}`)) : left)));
    }
    return level[0];
  };

  /**
   * Step 4, and what the signed index of corrections says.
   * @param {Json[]} keys
   * @returns {Promise<{entries: Entry[], superseded: Record<string, string>}>}
   */
  const readLog = async (keys) => {
    // The root first: a log that grows in between still starts with what the root covers.
    const head = JSON.parse(await read("claims.merkle", "NOTINLOG"));
    const lines = (await read("claims.jsonl", "NOTINLOG")).split("\n").filter((line) => line.trim());
    const entries = lines.slice(0, head.leaf_count).map((line) => JSON.parse(line));
    if (entries.length !== head.leaf_count || (await rootOf(entries)) !== head.root) {
      throw new Failure("NOTINLOG", "The log does not give the root in claims.merkle.");
    }
    const key = head.schema === HEAD_SCHEMA && keyFor(keys, head.key_id, head.generated_at);
    if (!key || !(await verifies(key, head.signature, signedBytes(head, ["signature"])))) {
      throw new Error("no listed key signed claims.merkle, so a correction could be hidden");
    }
    if (lines.length > entries.length) throw new Error("the log is newer than claims.merkle");
    return { entries, superseded: head.superseded };
  };

  /**
   * @param {string} tag
   * @param {(Node | string)[]} content
   */
  const element = (tag, ...content) => {
    const made = document.createElement(tag);
    made.append(...content);
    return made;
  };

  /**
   * What was verified takes the place of what the page came with.
   * @param {Sealed} verified
   */
  const describe = ({ claim, key }) => {
    for (const name of ["title", "body"]) document.getElementById(name)?.replaceChildren(String(claim[name] ?? ""));
    const facts = { Issuer: claim.issuer.name, Key: key.key_id, "Issued at": claim.issued_at };
    const rows = Object.entries(facts).map(([name, value]) => [element("dt", name), element("dd", element("bdi", value))]);
    return element("dl", ...rows.flat());
  };

  /**
   * @param {string} id
   * @param {HTMLElement[]} found Gains what has held so far.
   */
  const check = async (id, found) => {
    if (!crypto.subtle) throw new Error("a browser verifies signatures only on a page that came over HTTPS");
    const { keys } = JSON.parse(await read("keys/keys.json", "KEYUNKNOWN"));
    const [own, log] = await Promise.allSettled([sealed(id, keys), readLog(keys)]);
    const by = log.status === "fulfilled" ? log.value.superseded[id] : undefined;
    const superseded = new Failure("SUPERSEDED", `${by} replaces it.`);
    if (own.status === "rejected") throw by && own.reason.code === "NOCLAIM" ? superseded : own.reason;
    found.push(describe(own.value));
    if (log.status === "rejected") throw log.reason;
    if (!log.value.entries.some((entry) => entry.claim_id === id && entry.sha256 === own.value.sha256)) {
      throw new Failure("NOTINLOG", "The log does not list its hash.");
    }
    if (by) throw superseded;
  };

  /** @param {HTMLElement} result */
  const show = async (result) => {
    /** @type {HTMLElement[]} */
    const found = [];
    let outcome = "PASS";
    let code = "";
    let detail = "A key that this site lists signed it, it is in the log, and nothing supersedes it.";
    result.replaceChildren(element("p", "Checking…"));
    try {
      await check(result.dataset.claim ?? "", found);
    } catch (error) {
      const cause = error instanceof Error ? error.message : String(error);
      [outcome, code, detail] = error instanceof Failure ? ["FAIL", error.code, cause] : ["UNCHECKED", "", `It could not be checked: ${cause}.`];
    }
    const caution = element("p", `The keys and this script came from ${location.host}, so make sure that it is the issuer's site.`);
    result.replaceChildren(element("h2", `${outcome} ${code}`.trim()), element("p", detail), ...found, caution);
    result.dataset.result = outcome;
  };

  const result = document.getElementById("result");
  if (result) void show(result);
}
