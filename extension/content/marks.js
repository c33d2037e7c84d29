// The banner, and the marks beside links and citations.
/* exported Marks */

/**
 * A finding, and the node after which its mark goes.
 * @typedef {{after: ChildNode, finding: Finding}} Placed
 */

const Marks = (() => {
  const { element, host, toned, card } = Card;
  /** One citation often names its paper several times, and gets one mark for each thing said. */
  const CITATION = "cite, li, tr";

  /** @type {{after: ChildNode, says: string, mark: HTMLElement}[]} */
  let drawn = [];
  /** @type {{says: string, host?: HTMLElement, isClosed?: boolean}} */
  let banner = { says: "" };

  /**
   * Equal for two findings that would tell the reader the same.
   * @param {Finding} finding
   */
  const gistOf = ({ key, label, reports }) => JSON.stringify([label, reports.length ? reports : key]);

  /** @param {Finding} finding */
  function mark(finding) {
    const details = element("div", { className: "details", popover: "auto", role: "dialog", ariaLabel: finding.label }, card(finding));
    const badge = { className: "badge mark", title: `factmesh: ${finding.headline}`, popoverTargetElement: details };
    const made = host("factmesh-mark", toned(element("button", badge, finding.label), finding), details);
    // The page may act on any click in the row or card around a link.
    made.addEventListener("click", (event) => event.stopPropagation());
    return made;
  }

  /**
   * Where a mark goes for a name that ends at `end`. The node is split if more text follows.
   * @param {Passage} passage
   * @param {number} end
   * @returns {ChildNode | undefined}
   */
  function placeIn({ nodes }, end) {
    const { node, start = 0 } = nodes.findLast(({ start }) => start < end) ?? {};
    const link = node?.parentElement?.closest("a");
    if (!node?.isConnected || link) return link ?? undefined;
    if (end - start < node.length && /[\p{L}\p{N}]/u.test(node.data.slice(end - start))) node.splitText(end - start);
    return node;
  }

  /**
   * Draws these marks and removes all others. One that is there already stays, open or shut.
   * @param {Placed[]} wanted
   */
  function draw(wanted) {
    const old = Map.groupBy(drawn, ({ after }) => after);
    /** @type {Map<Node, Set<string>>} */
    const citations = new Map();
    const kept = [];
    for (const { after, finding } of wanted) {
      const citation = after.parentElement?.closest(CITATION) ?? after;
      const told = citations.get(citation) ?? new Set();
      const gist = gistOf(finding);
      if (told.has(gist)) continue;
      citations.set(citation, told.add(gist));
      const says = JSON.stringify(finding);
      const one = old.get(after)?.find((one) => one.says === says) ?? { after, says, mark: mark(finding) };
      if (!one.mark.isConnected) after.after(one.mark);
      kept.push(one);
    }
    for (const { mark } of new Set(drawn).difference(new Set(kept))) mark.remove();
    drawn = kept;
  }

  /**
   * A banner that the reader closed stays closed until it has something else to say.
   * @param {Finding[]} findings
   */
  function showBanner(findings) {
    const says = JSON.stringify(findings);
    if (says === banner.says && (banner.isClosed || banner.host?.isConnected)) return;
    banner.host?.remove();
    banner = { says };
    if (!findings.length) return;
    const onclick = () => {
      banner.host?.remove();
      banner.isClosed = true;
    };
    const close = element("button", { className: "close", ariaLabel: "Close", onclick }, "×");
    const cards = findings.map((finding) => card(finding, { isFolded: true }));
    // A popover is drawn above all that the page has, whatever its z-index.
    const box = element("div", { className: "banner", popover: "manual", role: "alert", ariaLabel: "factmesh" }, ...cards, close);
    banner.host = host("factmesh-banner", box);
    document.documentElement.insertBefore(banner.host, document.body);
    box.showPopover();
  }

  return { gistOf, placeIn, draw, showBanner };
})();
