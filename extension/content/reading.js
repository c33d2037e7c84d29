// What a page shows that could name a source: its own names, its links and its text.
/* exported readPage */

/**
 * A run of text, which may be spread over several nodes.
 * @typedef {{text: string, nodes: {node: Text, start: number}[]}} Passage
 */

const readPage = (() => {
  const MAX_LINKS = 20_000;
  const MAX_CHARACTERS = 5_000_000;
  /** Of the text that may name a source. */
  const MAX_SENT_CHARACTERS = 1_000_000;
  const MAX_ADDRESS = 4096;
  const MAX_NAMES = 16;
  const MAY_NAME = /10\.\d{4}|https?:\/\/|pmid|pubmed|pmc|arxiv/i;
  /** A DOI runs on through these. Any other element ends a word. */
  const WITHIN_WORDS = new Set(["b", "em", "font", "i", "mark", "span", "strong", "u", "wbr", "factmesh-mark"]);
  /** These end a word, but not a passage, so that `PMID <a>1</a>` is read. */
  const WITHIN_PASSAGES = new Set(["a", "abbr", "bdi", "br", "code", "small", "sub", "sup"]);
  const UNREAD = new Set(["script", "style", "noscript", "textarea", "select", "svg", "math"]);
  const OWN_NAMES = {
    citation_doi: "",
    "dc.identifier": "",
    "prism.doi": "",
    citation_pmid: "pmid:",
    citation_arxiv_id: "arxiv:",
  };

  function ownNames() {
    const stated = Object.entries(OWN_NAMES).flatMap(([name, label]) => {
      const value = document.head?.querySelector(`meta[name="${name}" i]`)?.getAttribute("content");
      return value ? [label + value] : [];
    });
    const all = [location.href, linked("canonical"), ...stated].filter((name) => name !== undefined);
    return all.filter((name) => name.length <= MAX_ADDRESS).slice(0, MAX_NAMES);
  }

  /**
   * A link in the body may be a visitor's comment.
   * @param {string} relation
   */
  function linked(relation) {
    const link = document.head?.querySelector(`link[rel~="${relation}" i][href]`);
    return link instanceof HTMLLinkElement && /^https?:/.test(link.href) ? link.href : undefined;
  }

  /**
   * A mark in an editor would be saved with the reader's own text.
   * @param {Element} element
   */
  const isUnread = (element) => UNREAD.has(element.localName) || (element instanceof HTMLElement && element.isContentEditable);

  /** @returns {Generator<Passage>} */
  function* passages() {
    /** @type {Passage} */
    let passage = { text: "", nodes: [] };
    // An element is met twice, on the way in and on the way out.
    /** @type {{node: Node, isLeaving?: boolean}[]} */
    const left = document.body ? [{ node: document.body }] : [];
    for (let next = left.pop(); next; next = left.pop()) {
      const { node, isLeaving } = next;
      if (node instanceof Text) {
        passage.nodes.push({ node, start: passage.text.length });
        passage.text += node.data;
      }
      if (!(node instanceof Element)) continue;
      if (WITHIN_PASSAGES.has(node.localName)) {
        passage.text += " ";
      } else if (!WITHIN_WORDS.has(node.localName)) {
        if (passage.nodes.length) yield passage;
        passage = { text: "", nodes: [] };
      }
      if (isLeaving || isUnread(node)) continue;
      left.push({ node, isLeaving: true });
      for (let child = node.lastChild; child; child = child.previousSibling) left.push({ node: child });
    }
  }

  return () => {
    const anchors = [...document.links].filter((link) => /^https?:/.test(link.href) && !isUnread(link));
    const links = anchors.slice(0, MAX_LINKS).filter((link) => link.href.length <= MAX_ADDRESS);
    const naming = [];
    let read = 0;
    let sent = 0;
    let isCut = anchors.length > MAX_LINKS || document.contentType === "application/pdf";
    for (const passage of passages()) {
      const mayName = MAY_NAME.test(passage.text);
      read += passage.text.length;
      sent += mayName ? passage.text.length : 0;
      if (read > MAX_CHARACTERS || sent > MAX_SENT_CHARACTERS) {
        isCut = true;
        break;
      }
      if (mayName) naming.push(passage);
    }
    return { names: ownNames(), links, passages: naming, isCut, claimsFile: linked("factcheck") };
  };
})();
