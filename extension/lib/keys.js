// The keys of a text that names a source. Two names match if they share a key.
//
// This is the rule of `protocol/src/source`, and passes the same conformance cases.

/** The most DOI keys of one address. */
const MAX_WITHIN = 8;
const DOI_LABELS = ["info:doi/", "urn:doi:", "doi"];
const RESOLVERS = ["doi.org", "hdl.handle.net"];
/** The parameters in which a library's proxy is told where to go. */
const PROXY_TARGETS = ["url", "qurl"];
const PAGE_ENDINGS =
  "abstract|article|bib|epub|external|figures|full|htm|html|long|pdf|ris|short|supplemental|supplementary|xml";
const ALPHANUMERIC = String.raw`[\p{Alphabetic}\p{N}]`;
const DOI_START = new RegExp(String.raw`(?<!${ALPHANUMERIC})10\.\d{4,}/`, "u");
/** What a publisher's address may have after a DOI. */
const AFTER_DOI = new RegExp(
  String.raw`[/?& ]|;jsessionid|\.(?:${PAGE_ENDINGS})(?!${ALPHANUMERIC})|v\d+(?=$|[./?])`,
  "gu",
);
const SPACE = /\p{White_Space}/u;
const TRACKING = /^(utm_|(fbclid|gclid)(=|$))/i;
/** What stays escaped in a key, so that a key is a name of its own page. */
const ESCAPED_IN_PATH = " %?#\\";
const ESCAPED_IN_QUERY = `${ESCAPED_IN_PATH}&`;
const LARGEST_ID = 2n ** 64n - 1n;

/**
 * The first is the source itself. A page with a DOI in its address has one more for each place
 * where that DOI could end.
 * @param {string} name
 * @returns {[string, ...string[]]}
 */
export function keysOf(name) {
  const shown = visible(name);
  const folded = fold(shown);
  const named = namedDoi(folded) ?? namedId(folded);
  if (named) return [named];
  const address = parseAddress(shown);
  if (!address) return [name];
  const paper = resolvedDoi(address) ?? shownAt(address);
  if (paper) return [paper];
  const page = pageKey(address);
  const plain = page.includes("10.") ? parseAddress(`https://${page}`) : undefined;
  return [page, ...(plain ? doisWithin(plain) : [])];
}

/** @param {string} key */
export const isPaper = (key) => /^(doi|pmid|pmc|arxiv):/.test(key);

/**
 * @param {string} one
 * @param {string} other
 */
export function isSame(one, other) {
  const keys = keysOf(one);
  return keysOf(other).some((key) => keys.includes(key));
}

/**
 * A pattern that ends in `+$` would take quadratic time on a hostile page's text.
 * @param {string} text
 * @param {RegExp} character
 */
export function trimEnd(text, character) {
  let end = text.length;
  while (end > 0 && character.test(text.charAt(end - 1))) end--;
  return text.slice(0, end);
}

/** @param {string} text */
const trim = (text) => trimEnd(text.replace(/^\p{White_Space}+/u, ""), SPACE);

/** @param {string} text */
const visible = (text) => trim(text.replace(/\p{Cf}/gu, ""));

/**
 * Percent-decoded, NFKC and lowercase, with nothing invisible and one kind of dash.
 * @param {string} text
 */
function fold(text) {
  const decoded = text.includes("%") ? new TextDecoder().decode(percentDecode(text)) : text;
  return visible(decoded)
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[\p{Pd}−]/gu, "-");
}

/** @param {string} text */
function percentDecode(text) {
  const encoder = new TextEncoder();
  const pieces = text.split(/%([0-9a-f]{2})/i);
  const bytes = pieces.flatMap((piece, at) => (at % 2 ? [parseInt(piece, 16)] : [...encoder.encode(piece)]));
  return Uint8Array.from(bytes);
}

/** @param {string} folded */
function namedDoi(folded) {
  const label = DOI_LABELS.find((label) => folded.startsWith(label));
  return doiKey(label ? folded.slice(label.length).replace(/^[: ]+/, "") : folded);
}

/** @param {string} folded */
function doiKey(folded) {
  const [, prefix, rest = ""] = /^<*(10\.[\d.]+\/)(.*)$/s.exec(folded) ?? [];
  // Retraction Watch has lost the angle brackets of old DOIs.
  const suffix = trimEnd(rest.replace(/[<>]/g, ""), /[.,;/#]/);
  return suffix ? `doi:${prefix}${suffix}` : undefined;
}

/** @param {URL} address */
function resolvedDoi(address) {
  const direct = atResolver(address);
  if (direct) return direct;
  const target = PROXY_TARGETS.map((name) => address.searchParams.get(name)).find((it) => it !== null);
  const proxied = parseAddress(target ?? "");
  return proxied && atResolver(proxied);
}

/** @param {URL} address */
function atResolver(address) {
  if (!RESOLVERS.some((resolver) => isAt(address, resolver))) return undefined;
  // Reference managers put a resolver before a DOI that has one already.
  const path = fold(address.pathname);
  return namedDoi(path.replace(/^\/+/, "")) ?? namedDoi(path.split("doi.org/").at(-1) ?? "");
}

/** @param {URL} address */
function doisWithin(address) {
  const keys = [address.pathname, ...parameters(address)].map(fold).flatMap((part) => {
    const start = part.search(DOI_START);
    if (start < 0) return [];
    const tail = part.slice(start);
    const found = [];
    for (const end of [...tail.matchAll(AFTER_DOI)].map(({ index }) => index).concat(tail.length)) {
      const key = doiKey(tail.slice(0, end));
      if (key && found.push(key) === MAX_WITHIN) break;
    }
    return found;
  });
  return [...new Set(keys)].slice(0, MAX_WITHIN);
}

/** @param {string} folded */
function namedId(folded) {
  const [, label, rest = ""] = /^(pmid|pubmed:|pmcid|pmc|arxiv)[: ]*(.*)$/s.exec(folded) ?? [];
  const id = trimEnd(rest, /[.,;]/);
  if (label === "arxiv") return arxivKey(id);
  return label?.startsWith("pmc") ? pmcKey(id) : pubmedKey(id);
}

/**
 * The paper whose page this is.
 * @param {URL} address
 */
function shownAt(address) {
  const isArxiv = isAt(address, "arxiv.org");
  if (!isArxiv && !isAt(address, "ncbi.nlm.nih.gov") && !isAt(address, "europepmc.org")) return undefined;
  const path = trimEnd(fold(address.pathname).replace(/^[/.,;]+/, ""), /[/.,;]/);
  if (isArxiv) return arxivKey(/^(?:abs|pdf|html)\/(.*?)(?:\.pdf)*$/s.exec(path)?.[1] ?? "");
  const pubmed = /^(?:(?:m\/)?pubmed|[^/]*\/med|(?:pmc\/)?articles\/pmid)\/([^/]*)/.exec(path)?.[1];
  if (pubmed !== undefined) return pubmedKey(pubmed);
  const pmc = /^(?:(?:pmc\/)?articles|[^/]*\/pmc)\/([^/]*)/.exec(path)?.[1];
  if (pmc !== undefined) return pmcKey(pmc);
  const searched = pubmedKey(address.searchParams.get("term") ?? "");
  if (path === "pubmed") return searched;
  if (!isAt(address, "pubmed.ncbi.nlm.nih.gov")) return undefined;
  return pubmedKey(path.split("/")[0] ?? "") ?? searched;
}

/** @param {string} id */
const pubmedKey = (id) => numbered("pmid", id);

/** @param {string} id */
const pmcKey = (id) => numbered("pmc", id.replace(/^pmc/, ""));

/**
 * @param {string} label
 * @param {string} id
 */
function numbered(label, id) {
  return /^\d+$/.test(id) && BigInt(id) <= LARGEST_ID ? `${label}:${BigInt(id)}` : undefined;
}

/**
 * `2101.00001v2`, or before 2007 `math.gt/0309136`, whose subject class is optional.
 * @param {string} versioned
 */
function arxivKey(versioned) {
  const id = versioned.replace(/v\d+$/, "");
  if (/^\d{4}\.\d{4,5}$/.test(id)) return `arxiv:${id}`;
  const old = /^([a-z-]*)(?:\.[^/]*)?\/(\d{7})$/.exec(id);
  return old ? `arxiv:${old[1]}/${old[2]}` : undefined;
}

/**
 * An `http` or `https` URL, or one whose scheme was left out.
 * @param {string} text
 */
function parseAddress(text) {
  const hasHost = startsWithHost(text);
  if (!hasHost && !/^http/i.test(text)) return undefined;
  const url = URL.parse(hasHost ? `https://${text}` : text);
  return url && ["http:", "https:"].includes(url.protocol) ? url : undefined;
}

/** @param {string} text */
function startsWithHost(text) {
  const [authority = ""] = text.split(/[/?#]/, 1);
  const [host = ""] = authority.split(":", 1);
  const dot = host.lastIndexOf(".");
  const last = host.slice(dot + 1);
  const isTopLevel = /^\p{Alphabetic}+$/u.test(last) && !/^[a-z]$/i.test(last);
  return dot > 0 && isTopLevel && !authority.includes("@") && !SPACE.test(text);
}

/** @param {URL} address */
function pageKey(address) {
  const host = hostOf(address).replace(/^www\./, "");
  const port = address.port && `:${address.port}`;
  const path = trimEnd(respelled(address.pathname, ESCAPED_IN_PATH), /\//);
  const query = parameters(address).map((parameter) => respelled(parameter, ESCAPED_IN_QUERY));
  return `${host}${port}${path}${query.length ? "?" : ""}${query.join("&")}`;
}

/** @param {URL} address */
const hostOf = (address) => trimEnd(address.hostname, /\./);

/**
 * Whether the host is `domain`, is under it, or is a library's proxy for either. A proxy puts the
 * real host before its own, with dots or with hyphens.
 * @param {URL} address
 * @param {string} domain
 */
const isAt = (address, domain) => `.${hostOf(address).replaceAll("-", ".")}.`.includes(`.${domain}.`);

/** @param {URL} address */
function parameters(address) {
  const all = address.search.slice(1).split("&");
  return all.filter((parameter) => parameter && !TRACKING.test(parameter));
}

/**
 * `é`, `%C3%A9` and `%c3%a9` are one spelling.
 * @param {string} part
 * @param {string} escaped
 */
function respelled(part, escaped) {
  const spell = (/** @type {number} */ byte) => {
    const character = String.fromCharCode(byte);
    const isPlain = byte >= 0x20 && byte < 0x7f && !escaped.includes(character);
    return isPlain ? character : `%${byte.toString(16).toUpperCase().padStart(2, "0")}`;
  };
  return Array.from(percentDecode(part), spell).join("");
}
