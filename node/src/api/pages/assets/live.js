// Keeps a page up to date. The stream only says that something changed. The page is then fetched
// again and its `data-live` parts are replaced, so all markup is made in one place: on the server.
//
// No filter can name all that a page shows, such as a claim three steps from its source. So the
// script also asks now and then whether the node's log has grown at all.

/** The least time between two fetches. It doubles while changes or failures keep coming. */
const SHORTEST_PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 10_000;
/** The least time between two such questions. */
const POLL_MS = 3000;
const LONGEST_POLL_MS = 60_000;
/** On a busy node, a page that is slow to make is renewed that much less often. */
const POLL_PER_FETCH = 20;

/** @type {EventSource | undefined} */
let stream;
/** @type {number | undefined} */
let timer;
/** @type {number | undefined} */
let pollTimer;
let pollPause = POLL_MS;
let pause = SHORTEST_PAUSE_MS;
let lastFetch = -Infinity;
let isPaused = false;

/** @param {string} id */
function element(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

/** @param {"Live" | "Connecting" | "Reconnecting" | "Paused"} state */
function show(state) {
  element("live").hidden = false;
  element("live").dataset.state = state;
  element("live-state").textContent = state;
  element("live-switch").textContent = isPaused ? "Resume" : "Pause";
}

/** A browser allows few connections to one host, so a hidden tab keeps none. */
function isWanted() {
  return !isPaused && !document.hidden;
}

function stop() {
  stream?.close();
  clearTimeout(timer);
  clearTimeout(pollTimer);
}

/** The stream's address holds the cursor of the page as it was last fetched. */
function listen() {
  stop();
  if (!isWanted()) return;
  stream = new EventSource(element("content").dataset.stream ?? "");
  stream.onopen = () => show("Live");
  stream.onmessage = renewSoon;
  stream.onerror = retry;
  pollTimer = setTimeout(poll, pollPause, stream);
}

/** @param {EventSource} listening */
async function poll(listening) {
  const shown = new URL(listening.url).searchParams.get("after");
  const asking = fetch("/v1/status", { cache: "no-store", signal: AbortSignal.timeout(LONGEST_PAUSE_MS) });
  const status = await asking.then((answer) => answer.json()).catch(() => undefined);
  if (listening.readyState === EventSource.CLOSED) return;
  if (!status?.cursor) retry();
  else if (status.cursor !== shown) renewSoon();
  else pollTimer = setTimeout(poll, pollPause, listening);
}

function retry() {
  if (!isWanted()) return;
  show("Reconnecting");
  renewSoon();
}

function renewSoon() {
  stop();
  const idle = performance.now() - lastFetch;
  pause = idle > 2 * pause ? SHORTEST_PAUSE_MS : Math.min(2 * pause, LONGEST_PAUSE_MS);
  timer = setTimeout(renew, Math.max(0, pause - idle));
}

/** Unlike `fetch`, this parses the answer itself, so no script handles markup as text. */
function renew() {
  lastFetch = performance.now();
  const request = new XMLHttpRequest();
  request.open("GET", location.href);
  request.responseType = "document";
  request.timeout = 3 * LONGEST_PAUSE_MS;
  request.onloadend = () => {
    const fresh = request.responseXML;
    const address = fresh?.getElementById("content")?.dataset.stream;
    pollPause = Math.min(Math.max(POLL_MS, POLL_PER_FETCH * (performance.now() - lastFetch)), LONGEST_POLL_MS);
    if (!isWanted()) return;
    // What the page was about is gone, and its text must not stay on show.
    if (request.status === 404) return location.reload();
    if (!fresh || !address) return retry();
    adopt(fresh);
    element("content").dataset.stream = address;
    listen();
  };
  request.send();
}

/** @param {Document} fresh */
function adopt(fresh) {
  const known = news();
  document.title = fresh.title;
  for (const part of document.querySelectorAll("[data-live]")) {
    const next = fresh.getElementById(part.id);
    if (next) replace(part, next);
  }
  const arrived = [...news()].filter(([id, text]) => known.get(id) !== text);
  for (const [id] of arrived) element(id).classList.add("arrived");
  if (arrived[0]) element("announcer").textContent = arrived[0][1];
}

/** What each item would tell a screen reader, by its id. */
function news() {
  const items = [...document.querySelectorAll("[data-news]")];
  return new Map(items.map((item) => [item.id, item.getAttribute("data-news") ?? ""]));
}

/**
 * Leaves open what the reader opened, and the focus where it was.
 * @param {Element} part
 * @param {Element} next
 */
function replace(part, next) {
  for (const details of next.querySelectorAll("details")) {
    details.open = document.getElementById(details.id)?.hasAttribute("open") ?? false;
  }
  if (part.isEqualNode(next)) return;
  const focused = part.contains(document.activeElement) ? document.activeElement : null;
  const holder = focused?.closest("[id]")?.id;
  part.replaceWith(next);
  if (!focused) return;
  const near = document.getElementById(holder ?? "") ?? next;
  const controls = /** @type {NodeListOf<HTMLElement>} */ (near.querySelectorAll("a, summary"));
  const twin = [...controls].find((one) => one.getAttribute("href") === focused.getAttribute("href"));
  (twin ?? controls[0])?.focus({ preventScroll: true });
}

element("live-switch").addEventListener("click", () => {
  isPaused = !isPaused;
  show(isPaused ? "Paused" : "Connecting");
  listen();
});
document.addEventListener("visibilitychange", listen);
show("Connecting");
listen();
