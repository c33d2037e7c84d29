// Has the worker check the page, now and whenever it changes, and draws what is found.

(() => {
  const PAUSE_MS = 300;
  /** A page that never stops changing gets a twentieth of the time, at most. */
  const PAUSE_PER_READING = 20;

  /** What the worker said of all that the page showed last time, so that only what is new is sent. */
  let known = nothingKnown();
  /** @type {Summary | undefined} */
  let summary;
  let checking = Promise.resolve();
  let isDue = false;
  let pause = 0;

  const changes = new MutationObserver(schedule);
  changes.observe(document, { childList: true, characterData: true, subtree: true, attributeFilter: ["href"] });
  // A page can change its address and nothing else.
  navigation.addEventListener("navigatesuccess", schedule);
  document.addEventListener("prerenderingchange", schedule);
  addEventListener("pageshow", ({ persisted }) => persisted && startAfresh());
  schedule();

  chrome.runtime.onMessage.addListener((/** @type {ToPage} */ message, _, respond) => {
    if (message.type === "summary") {
      checking.then(() => respond(summary));
      return true;
    }
    const isUnconfirmed = summary && [...summary.own, ...summary.cited].some((one) => one.isUnconfirmed);
    if (message.hasChanged || isUnconfirmed || !summary) startAfresh();
    else tally(summary);
    return false;
  });

  function nothingKnown() {
    return {
      /** @type {Map<string, Finding[]>} */
      names: new Map(),
      /** @type {Map<string, Finding[]>} */
      links: new Map(),
      /** @type {Map<string, Checked["passages"][number]>} */
      passages: new Map(),
    };
  }

  function startAfresh() {
    checking = checking.then(() => void (known = nothingKnown()));
    isDue = false;
    schedule();
  }

  function schedule() {
    // The reader may never open a page that the browser loads ahead.
    if (isDue || ("prerendering" in document && document.prerendering)) return;
    isDue = true;
    checking = checking
      .then(() => new Promise((resolve) => setTimeout(resolve, pause)))
      .then(check)
      .catch(() => {
        summary = undefined;
        return tally({ own: [], cited: [], isCut: true });
      });
  }

  async function check() {
    isDue = false;
    const started = performance.now();
    const page = readPage();
    pause = PAUSE_MS + PAUSE_PER_READING * (performance.now() - started);
    const links = page.links.map((link) => link.href);
    await learn({ names: page.names, links, passages: page.passages.map(({ text }) => text) });

    const own = distinct(page.names.flatMap((name) => known.names.get(name) ?? []));
    const inLinks = page.links.flatMap((after, at) =>
      (known.links.get(links[at] ?? "") ?? []).map((finding) => ({ after, finding })),
    );
    // The last goes first, so that splitting a node moves none of those before it.
    const inText = page.passages.flatMap((passage) =>
      (known.passages.get(passage.text) ?? []).toReversed().flatMap(({ end, finding }) => {
        const after = Marks.placeIn(passage, end);
        return after ? [{ after, finding }] : [];
      }),
    );
    // A flagged page links to itself many times, and its banner says it all.
    const ownKeys = page.names.flatMap((name) => known.names.get(name) ?? []).map(({ key }) => key);
    const placed = [...inLinks, ...inText].filter(({ finding }) => !ownKeys.includes(finding.key));
    Marks.showBanner(own);
    Marks.draw(placed);
    changes.takeRecords();
    summary = { own, cited: distinct(placed.map(({ finding }) => finding)), isCut: page.isCut, claimsFile: page.claimsFile };
    await tally(summary);
  }

  /** @param {Reading} shown */
  async function learn(shown) {
    const unknown = (/** @type {keyof Reading} */ part) => [...new Set(shown[part])].filter((it) => !known[part].has(it));
    const reading = { names: unknown("names"), links: unknown("links"), passages: unknown("passages") };
    const isNews = Object.values(reading).some((part) => part.length);
    /** @type {Checked} */
    const checked = isNews ? await tell({ type: "check", reading }) : { names: [], links: [], passages: [] };
    known = {
      names: merged(shown.names, known.names, reading.names, checked.names),
      links: merged(shown.links, known.links, reading.links, checked.links),
      passages: merged(shown.passages, known.passages, reading.passages, checked.passages),
    };
  }

  /**
   * @template Found
   * @param {string[]} shown
   * @param {Map<string, Found[]>} old
   * @param {string[]} asked
   * @param {Found[][]} answers
   */
  function merged(shown, old, asked, answers) {
    const learnt = new Map(asked.map((text, at) => [text, answers[at]]));
    return new Map(shown.map((text) => [text, learnt.get(text) ?? old.get(text) ?? []]));
  }

  /**
   * A paper's DOI and its PubMed id are two keys with one notice.
   * @param {Finding[]} findings
   */
  function distinct(findings) {
    return [...new Map(findings.map((finding) => [Marks.gistOf(finding), finding])).values()];
  }

  /** @param {Summary} summary */
  function tally({ own, cited, isCut, claimsFile }) {
    const flags = own.length + cited.length;
    // Once the extension is removed or updated, nobody listens.
    return tell({ type: "tally", flags, isCut, hasClaimsFile: claimsFile !== undefined }).catch(() => changes.disconnect());
  }

  /** @param {ToWorker} message */
  async function tell(message) {
    return chrome.runtime.sendMessage(message);
  }
})();
