"""Keeps a banner for each flagged story of a news site, from the webhooks of a pair of nodes."""

import argparse
import json
import sqlite3
import sys
import time
import urllib.request
from collections.abc import Iterator
from dataclasses import dataclass
from http.client import HTTPException
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import urlencode

from standardwebhooks import Webhook, WebhookVerificationError

from proofs import Object, banner, verified

LIST = "/v1/watchlists/site"
MAX_BODY_BYTES = 4 << 20
RECORDS_PER_POST = 100


@dataclass
class Node:
    url: str
    token: str

    def call(self, method: str, path: str, body: str = "", kind: str = "json") -> Object:
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": f"application/{kind}"}
        request = urllib.request.Request(
            self.url + path, body.encode() or None, headers, method=method
        )
        with urllib.request.urlopen(request, timeout=30) as response:
            answer: Object = json.load(response)
        return answer

    def flags(self) -> Iterator[Object]:
        """Each page of all that is flagged now."""
        page = self.call("GET", f"{LIST}/flags")
        yield page
        while page["next"]:
            page = self.call("GET", f"{LIST}/flags?{urlencode({'after': page['next']})}")
            yield page


class Banners:
    """The last alert about each flagged subject, on disk."""

    def __init__(self, path: Path, authorities: list[str]) -> None:
        self.authorities = authorities
        self.db = sqlite3.connect(path)
        self.db.executescript("""
            CREATE TABLE IF NOT EXISTS flags (subject TEXT PRIMARY KEY, alert TEXT, banner TEXT);
            CREATE TABLE IF NOT EXISTS in_step (secret TEXT);
        """)

    def apply(self, alert: Object) -> None:
        """An alert is its subject's whole state, so a repeat does no harm."""
        if alert["type"] == "subject.untracked":
            return  # That is no all-clear.
        if alert["flagged"]:
            row = (alert["subject"], json.dumps(alert), banner(alert, self.authorities))
            self.db.execute("REPLACE INTO flags VALUES (?, ?, ?)", row)
        else:
            verified(alert)
            self.db.execute("DELETE FROM flags WHERE subject = ?", (alert["subject"],))

    def by_story(self) -> dict[str, str]:
        rows = self.db.execute("SELECT alert, banner FROM flags ORDER BY subject")
        return {url: text for alert, text in rows for url in json.loads(alert)["watchedDirectly"]}

    def records(self) -> list[str]:
        alerts = [json.loads(alert) for (alert,) in self.db.execute("SELECT alert FROM flags")]
        return sorted({json.dumps(record) for alert in alerts for record in alert["records"]})

    def is_in_step(self, secret: str) -> bool:
        """Whether the webhooks under this secret go on from what is stored."""
        return bool(self.db.execute("SELECT 1 FROM in_step WHERE secret = ?", (secret,)).fetchone())

    def mark_out_of_step(self) -> None:
        self.db.execute("DELETE FROM in_step")

    def replace_all(self, flags: list[Object], secret: str) -> None:
        self.db.execute("DELETE FROM flags")
        for alert in flags:
            self.apply(alert)
        self.db.execute("INSERT INTO in_step VALUES (?)", (secret,))


class Backend(HTTPServer):
    """It does one thing at a time, so no webhook is applied while flags are being read."""

    def __init__(self, args: argparse.Namespace) -> None:
        super().__init__(("127.0.0.1", args.port), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.webhook = args.webhook or f"{self.url}/webhook"
        self.stories = args.stories.read_text(encoding="utf-8-sig").split()
        self.nodes = [Node(url.rstrip("/"), Path(it).read_text().strip()) for url, it in args.node]
        self.banners = Banners(args.database, args.authority)
        # That of the first node, once it has the list. Each node makes its own, so one that was
        # left behind is not heard.
        self.secret: str | None = None

    def probe(self) -> None:
        """Stays with one node for as long as it is healthy, and then moves to the next."""
        node = self.nodes[0]
        try:
            urllib.request.urlopen(f"{node.url}/healthz", timeout=5).close()
            if self.secret is None:
                watched = {"sources": self.stories, "webhook": {"url": self.webhook}}
                self.secret = str(node.call("PUT", LIST, json.dumps(watched))["secret"])
            if not self.banners.is_in_step(self.secret):
                self.catch_up(node, self.secret)
        except (OSError, HTTPException, ValueError) as error:
            print(f"leaving {node.url}: {error}", file=sys.stderr)
            self.nodes.append(self.nodes.pop(0))
            self.secret = None

    def catch_up(self, node: Node, secret: str) -> None:
        with self.banners.db:
            self.banners.mark_out_of_step()
        # The last node may have died before it passed a retraction on.
        records = self.banners.records()
        for at in range(0, len(records), RECORDS_PER_POST):
            lines = "\n".join(records[at : at + RECORDS_PER_POST])
            node.call("POST", "/v1/records", lines, "x-ndjson")
        pages = list(node.flags())
        # Until then webhooks add banners, and none is taken down for being absent.
        if all(page["settled"] for page in pages):
            with self.banners.db:
                self.banners.replace_all([it for page in pages for it in page["flags"]], secret)
            for warning in pages[0]["warnings"]:
                print(f"warning: {warning}", file=sys.stderr)
            print(f"in step with {node.url}", flush=True)


class Handler(BaseHTTPRequestHandler):
    server: Backend
    timeout = 5

    def do_GET(self) -> None:
        if self.path != "/banners":
            return self.send_error(404)
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(self.server.banners.by_story()).encode())

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        if not length.isdecimal() or int(length) > MAX_BODY_BYTES:
            return self.send_error(413)
        body = self.rfile.read(int(length))
        if self.server.secret is None:
            return self.send_error(503)
        try:
            message = Webhook(self.server.secret).verify(body, dict(self.headers))
            with self.server.banners.db:
                if message["type"] == "watchlist.reset":
                    self.server.banners.mark_out_of_step()
                elif message["type"] != "watchlist.test":
                    self.server.banners.apply(message["data"])
        except WebhookVerificationError:
            return self.send_error(401)
        except ValueError as error:
            return self.send_error(422, explain=str(error))
        # Only now that it is on disk, since the node will not send it again.
        self.send_response(204)
        self.end_headers()


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("stories", type=Path, help="a file with each story's URL on a line")
    add("--node", nargs=2, action="append", required=True, metavar=("URL", "TOKEN_FILE"))
    add("--authority", action="append", default=[], metavar="DID", help="whose notices to quote")
    add("--database", type=Path, default=Path("banners.sqlite"))
    add("--port", type=int, default=8000)
    add("--webhook", metavar="URL", help="where the nodes reach this program, if behind a proxy")
    add("--probe", type=float, default=5, metavar="SECONDS", help="the time between health checks")
    return parser.parse_args()


def main() -> None:
    args = arguments()
    try:
        backend = Backend(args)
    except (OSError, ValueError, sqlite3.Error) as error:
        sys.exit(f"error: {error}")
    print(f"listening on {backend.url}", flush=True)
    backend.timeout = args.probe
    while True:
        backend.probe()
        due = time.monotonic() + args.probe
        while time.monotonic() < due:
            backend.handle_request()


if __name__ == "__main__":
    main()
