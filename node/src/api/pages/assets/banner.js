// Puts a banner on a story that is retracted or disputed, or that rests on such work:
//
//   <script src="https://node.example/banner.js" async></script>
//
// It asks the node that served it, and sends only the story's address. What authors wrote is only
// ever set as text. The block keeps these names out of the page's own scope.
{
  /**
   * The parts of `GET /v1/pages` that are read here.
   * @typedef {{author: string, time: string, rationale?: string | null}} Signed
   * @typedef {Signed & {notice: string, inForce: boolean}} Notice
   * @typedef {Signed & {type: string}} OwnEvent
   * @typedef {{record: string, path: {excerpt?: string, source?: string}[], declared: boolean,
   *   event: OwnEvent | null, notice?: Notice & {hash: string}}} Cause
   * @typedef {{claimHash: string, author: string, claimText: string | null, counts: boolean,
   *   qualifications?: string, flagged: boolean, events: OwnEvent[], causes: Cause[], causeCount: number}} Claim
   * @typedef {{name?: string | null, origin?: string | null, mirroredBy?: string | null,
   *   unconfirmedMirror?: boolean}} Author
   * @typedef {{status: string, flagged: boolean, notices: Notice[], claims: Claim[],
   *   authors: Record<string, Author>}} Story
   */

  const CLAIMS_SHOWN = 3;
  const QUOTE_CHARS = 240;
  const PATIENCE_MS = 10_000;
  const PAUSES_MS = [2_000, 10_000];
  const STYLE = `
    :host { all: initial; display: block; }
    section {
      margin-block: 1em; padding: 0.9em 1.1em; border: 1px solid var(--tone);
      border-inline-start-width: 6px; border-radius: 6px; background: #fffaf0; color: #1a1c21;
      font: 1rem/1.5 system-ui, sans-serif; overflow-wrap: anywhere; --tone: #8a5200;
    }
    section.RETRACTED { background: #fff5f4; --tone: #b3201f; }
    p, ul { margin: 0.5em 0 0; padding: 0; list-style: none; }
    li + li { margin-top: 0.7em; padding-top: 0.2em; border-top: 1px solid #0002; }
    li p { overflow: clip; }
    #headline { margin: 0; color: var(--tone); font-size: 1.15em; font-weight: 700; }
    q { font-weight: 600; }
    a { color: #1d4f91; }
  `;

  const script = /** @type {HTMLScriptElement} */ (document.currentScript);

  /**
   * @param {string} tag
   * @param {(Node | string)[]} children
   */
  const element = (tag, ...children) => {
    const made = document.createElement(tag);
    made.append(...children);
    return made;
  };

  /**
   * Someone else's words, which cannot reorder ours around them.
   * @param {string} text
   */
  const said = (text) => {
    const letters = [...text.replace(/[\u202a-\u202e\u2066-\u2069]/g, "").replace(/\s/g, " ")];
    const cut = letters.length > QUOTE_CHARS ? "…" : "";
    return element("bdi", letters.slice(0, QUOTE_CHARS).join("") + cut);
  };

  /**
   * @param {string} path
   * @param {Record<string, string | undefined>} parameters
   */
  const onNode = (path, parameters) => {
    const address = new URL(path, script.src);
    for (const [name, value] of Object.entries(parameters)) {
      if (value) address.searchParams.set(name, value.trim());
    }
    return address.href;
  };

  /**
   * "was retracted on 6 February 2010, says …. Reason: …". A mirror never passes for its publisher.
   * @param {Signed} signed
   * @param {string} kind
   * @param {Story} story
   * @returns {(Node | string)[]}
   */
  const fate = ({ author, time, rationale }, kind, story) => {
    const day = new Date(time).toLocaleDateString("en-GB", { dateStyle: "long", timeZone: "UTC" });
    // Importers date what has no date at the start of 1970.
    const when = Date.parse(time) === 0 ? "" : ` on ${day}`;
    const { name, origin, mirroredBy, unconfirmedMirror } = story.authors[author] ?? {};
    const isMirror = mirroredBy || unconfirmedMirror;
    return [
      `was ${kind === "RETRACTED" ? "retracted" : "disputed"}${when}`,
      ...(isMirror ? [", says a mirror of ", said(name ?? origin ?? "its publisher")] : []),
      ".",
      ...(rationale ? [" Reason: ", said(rationale)] : []),
    ];
  };

  /**
   * @param {Claim} claim
   * @param {Story} story
   * @returns {(Node | string)[]}
   */
  const reason = ({ events, causes }, story) => {
    const [own] = events;
    if (own) return ["This claim ", ...fate(own, own.type, story)];
    const traced = causes.filter((cause) => !cause.declared);
    const kindOf = (/** @type {Cause} */ cause) => cause.notice?.notice ?? cause.event?.type ?? "";
    const cause = traced.find((one) => kindOf(one) === "RETRACTED") ?? traced[0];
    const signed = cause?.notice ?? cause?.event;
    if (!cause || !signed) return ["It is reported to rest on work that was retracted or disputed."];
    const last = cause.path.at(-1);
    const title = last?.excerpt ?? last?.source;
    const work = title ? element("cite", "“", said(title), "”") : "a claim";
    return ["It rests on ", work, ", which ", ...fate(signed, kindOf(cause), story)];
  };

  /** @param {Story} story */
  const headline = ({ status, notices }) => {
    if (status === "CASCADE_PENDING") return "This story relies on work that was retracted or disputed";
    const isWhole = notices.some((notice) => notice.inForce && notice.notice === status);
    const subject = isWhole ? "This story" : "A claim in this story";
    return `${subject} ${status === "RETRACTED" ? "has been retracted" : "is disputed"}`;
  };

  /**
   * @param {Story} story
   * @param {string} url
   */
  const banner = (story, url) => {
    const title = element("p", headline(story));
    title.id = "headline";
    // It comes after the page has been read out, so it must announce itself.
    title.setAttribute("role", "alert");

    const notices = story.notices.filter((notice) => notice.inForce).slice(-CLAIMS_SHOWN);
    const claims = story.claims.filter((claim) => claim.counts && claim.flagged);
    const items = [
      ...notices.map((notice) => element("li", element("p", "It ", ...fate(notice, notice.notice, story)))),
      ...claims.slice(0, CLAIMS_SHOWN).map((claim) => {
        const words = claim.claimText ? [element("p", element("q", said(claim.claimText)))] : [];
        const caveats = claim.qualifications ? [element("p", "Qualifications: ", said(claim.qualifications))] : [];
        return element("li", ...words, ...caveats, element("p", ...reason(claim, story)));
      }),
    ];

    const [first] = claims;
    const link = element("a", "See the signed records");
    const address =
      first && notices.length === 0 && (claims.length === 1 || script.dataset.author)
        ? onNode(`/claims/${first.claimHash}`, { author: first.author })
        : onNode("/impact", { source: url });
    link.setAttribute("href", address);
    const more = claims.length > CLAIMS_SHOWN ? "More of its claims are flagged. " : "";
    const caution = story.status === "CASCADE_PENDING" ? "That does not mean that the story is false. " : "";

    const section = element("section", title, element("ul", ...items), element("p", more, caution, link));
    section.className = story.status;
    section.lang = "en";
    section.dir = "ltr";
    section.setAttribute("aria-labelledby", title.id);
    return section;
  };

  /** @param {HTMLElement} content */
  const show = (content) => {
    const host = element("div");
    host.className = "factmesh-banner";
    // A constructed sheet needs no leave from the page's content security policy.
    const sheet = new CSSStyleSheet();
    sheet.replaceSync(STYLE);
    const root = host.attachShadow({ mode: "open" });
    root.adoptedStyleSheets = [sheet];
    content.setAttribute("part", "banner");
    root.append(content);
    const place = document.querySelector("[data-factmesh-banner]") ?? document.querySelector("main");
    (place ?? document.body).prepend(host);
  };

  /**
   * @param {string} url
   * @returns {Promise<Story>}
   */
  const ask = async (url) => {
    const address = onNode("/v1/pages", { url, author: script.dataset.author });
    for (const pause of [...PAUSES_MS, undefined]) {
      const signal = AbortSignal.timeout(PATIENCE_MS);
      const options = /** @type {const} */ ({ credentials: "omit", referrerPolicy: "no-referrer", signal });
      const answer = await fetch(address, options).catch(() => undefined);
      if (answer?.ok) return answer.json();
      if (answer?.status === 400) throw new Error((await answer.json()).detail);
      if (pause) await new Promise((resolve) => setTimeout(resolve, pause));
    }
    throw new Error("the node cannot be reached, or does not allow this site's origin");
  };

  /** A claim may name the story by its canonical address, or by the one in the address bar. */
  const addresses = () => {
    if (script.dataset.url) return [new URL(script.dataset.url, document.baseURI).href];
    const canonical = /** @type {HTMLLinkElement | null} */ (document.querySelector("link[rel~=canonical i]"));
    const here = location.origin + location.pathname + location.search;
    return [...new Set([canonical?.href || here, here])];
  };

  /** A flag under either address counts, though the other is clear. */
  const check = async () => {
    let status = "UNCHECKED";
    for (const url of addresses()) {
      const story = await ask(url);
      if (story.flagged) {
        show(banner(story, url));
        return story.status;
      }
      if (status === "UNCHECKED") status = story.status;
    }
    return status;
  };

  const run = async () => {
    const status = await check().catch((error) => {
      console.warn(`factmesh: this story was not checked: ${error.message}`);
      return "UNCHECKED";
    });
    document.documentElement.dataset.factmeshStatus = status;
  };

  if (document.readyState === "loading") document.addEventListener("DOMContentLoaded", run);
  else run();
}
