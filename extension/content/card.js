// How a finding is drawn, in a web page and in the extension's own pages.
/* exported Card */

const Card = (() => {
  const STYLE = `
    /* Some sites hide every element that they did not define. */
    :host(factmesh-mark), :host(factmesh-banner) { all: initial !important; }
    * { box-sizing: border-box; margin: 0; }
    .frame {
      --sheet: #fff; --ink: #1a1c21; --faint: #5a5f69; --line: #dedbd3; --accent: #1d4f91;
      --good: #17663a; --mixed: #1b5f7a; --review: #8a5200; --disputed: #7d3596; --retracted: #b3201f;
      --unknown: var(--faint);
      color: var(--ink); font: 15px/1.45 system-ui, sans-serif; text-align: start; direction: ltr;
      overflow-wrap: anywhere;
    }
    @media (prefers-color-scheme: dark) {
      .frame {
        --sheet: #1c1f25; --ink: #e9e8e4; --faint: #a3a8b2; --line: #32363e; --accent: #8fb8f2;
        --good: #74d09a; --mixed: #7cc7e4; --review: #f2bb5a; --disputed: #d9a4ee; --retracted: #ff9188;
      }
    }
    .badge {
      display: inline-block; padding: 1px 7px; border: 1px solid transparent; border-radius: 4px;
      background: var(--tone); color: var(--sheet); font: 600 12px/1.5 system-ui, sans-serif; white-space: nowrap;
    }
    button { cursor: pointer; }
    :focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
    a, summary { color: var(--accent); }
    summary { width: fit-content; margin-top: 4px; cursor: pointer; }
    .card { padding: 12px 16px; border-left: 5px solid var(--tone); background: var(--sheet); }
    .card .badge { margin-right: 8px; vertical-align: 1px; }
    .report { margin-top: 10px; padding-top: 10px; border-top: 1px solid var(--line); }
    .label, .note { color: var(--faint); }
    .note { margin-top: 8px; font-size: 13px; }
    .doubt { color: var(--review); }
    .claim { margin-top: 8px; font: 19px/1.35 charter, georgia, serif; }
    /* Stacked combining marks must not spill over our own words. */
    .claim, .report p { overflow: clip; overflow-clip-margin: 3px; }
    q { unicode-bidi: isolate; }
    .boxed { border: 1px solid var(--line); border-radius: 6px; overflow: hidden; }
    [popover] {
      max-height: 70vh; padding: 0; overflow: auto; border: 1px solid var(--line);
      background: var(--sheet); color: inherit; box-shadow: 0 4px 18px #0004;
    }
    .mark { margin-inline: 5px; anchor-name: --mark; }
    .details {
      width: min(430px, 100vw - 16px); inset: auto; margin: 8px; border-radius: 6px;
      position-anchor: --mark; position-area: bottom; position-try-fallbacks: flip-block, --centred;
    }
    @position-try --centred { position-area: none; inset: 0; margin: auto; }
    .banner { inset: 0 0 auto; width: 100%; border-width: 0 0 1px; }
    .banner .card { padding-right: 56px; }
    .close {
      position: absolute; top: 4px; right: 6px; width: 40px; height: 40px; border: 0;
      background: none; color: var(--faint); font: 24px/1 system-ui, sans-serif;
    }
    @media print { .banner { display: none; } }
  `;
  /** @type {CSSStyleSheet | undefined} */
  let sheet;

  /**
   * Strings among the children become text, and never markup.
   * @template {keyof HTMLElementTagNameMap} Tag
   * @param {Tag} tag
   * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
   * @param {(Node | string)[]} children
   */
  function element(tag, properties, ...children) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  }

  /**
   * An element whose contents the page cannot read.
   * @param {string} tag
   * @param {Node[]} contents
   */
  function host(tag, ...contents) {
    if (!sheet) {
      sheet = new CSSStyleSheet();
      sheet.replaceSync(STYLE);
    }
    const made = document.createElement(tag);
    const root = made.attachShadow({ mode: "closed" });
    root.adoptedStyleSheets = [sheet];
    root.append(element("span", { className: "frame", lang: "en" }, ...contents));
    return made;
  }

  /**
   * @template {HTMLElement} Toned
   * @param {Toned} target
   * @param {Finding} finding
   */
  function toned(target, { tone }) {
    target.style.setProperty("--tone", `var(--${tone})`);
    return target;
  }

  /** @param {Account} account */
  function report({ what, who, date, quotes, url }) {
    const lines = quotes.map(([label, text]) =>
      element("p", {}, element("span", { className: "label" }, `${label}: `), element("q", { dir: "auto" }, text)),
    );
    const byline = element("p", { className: "label" }, `${what} by `, element("bdi", {}, who), date && `, ${date}. `);
    const address = URL.parse(url ?? "");
    if (address && ["http:", "https:"].includes(address.protocol)) {
      const link = { href: address.href, rel: "noreferrer", target: "_blank" };
      byline.append(element("a", link, `Read it at ${address.host}`));
    }
    return element("div", { className: "report" }, ...lines, byline);
  }

  /**
   * @param {Finding} finding
   * @param {{isFolded?: boolean}} options
   */
  function card(finding, { isFolded = false } = {}) {
    const { label, headline, quote, qualifications, reports, doubts } = finding;
    const head = element("p", {}, element("span", { className: "badge" }, label), element("strong", {}, headline));
    const assurance = "Signatures verified in this browser. Whose word counts, and whether it still stands, is the node's say.";
    const details = [...reports.map(report), ...(reports.length ? [element("p", { className: "note" }, assurance)] : [])];
    const shown = isFolded && details.length ? [element("details", {}, element("summary", {}, "Details"), ...details)] : details;
    const warnings = doubts.map((doubt) => element("p", { className: "note doubt" }, doubt));
    const claim = quote ? [element("p", { className: "claim" }, element("q", { dir: "auto" }, quote))] : [];
    if (qualifications) {
      const label = element("span", { className: "label" }, "Qualifications: ");
      claim.push(element("p", {}, label, element("q", { dir: "auto" }, qualifications)));
    }
    return toned(element("div", { className: "card" }, head, ...claim, ...warnings, ...shown), finding);
  }

  /** @param {Finding} finding */
  const boxed = (finding) => host("factmesh-card", element("div", { className: "boxed" }, card(finding)));

  return { element, host, toned, card, boxed };
})();
