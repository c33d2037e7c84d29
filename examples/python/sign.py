"""Signs a claim or its retraction as docs/records.md describes, and posts it to a node."""

import argparse
import base64
import hashlib
import json
import os
import re
import sys
import unicodedata
import urllib.error
import urllib.request
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeAlias

import base58
import rfc8785
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

Json: TypeAlias = "str | list[Json] | Mapping[str, Json]"

# Unicode's White_Space. Python's \s also takes U+001C to U+001F, which would change the hash.
WHITESPACE = re.compile(r"[^\S\x1c-\x1f]+")
ED25519_MULTICODEC = b"\xed\x01"


def claim_hash(text: str) -> str:
    """The name of a claim, which letter case and spacing do not change."""
    spaced = WHITESPACE.sub(" ", unicodedata.normalize("NFKC", text).lower()).strip(" ")
    visible = "".join(c for c in spaced if unicodedata.category(c) not in ("Cc", "Cf"))
    return "sha256:" + hashlib.sha256(visible.encode()).hexdigest()


def did_of(key: Ed25519PrivateKey) -> str:
    public = ED25519_MULTICODEC + key.public_key().public_bytes_raw()
    return "did:key:z" + base58.b58encode(public).decode()


def sign(draft: Mapping[str, Json], key: Ed25519PrivateKey) -> bytes:
    """The record as canonical JSON. The signature covers all its other members."""
    now = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    record = {**draft, "schema": "factmesh/1", "author": did_of(key), "atomicEventTime": now}
    signature = base64.b64encode(key.sign(rfc8785.dumps(record))).decode()
    return rfc8785.dumps({**record, "signature": f"ed25519:{signature}"})


def load_key(path: Path) -> Ed25519PrivateKey:
    """Makes the key on first use. Keep it: no other can retract what it signs."""
    if not path.exists():
        with open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(Ed25519PrivateKey.generate().private_bytes_raw().hex())
    return Ed25519PrivateKey.from_private_bytes(bytes.fromhex(path.read_text()))


def post(node: str, record: bytes) -> str:
    """The node's receipt. A signed record needs no token."""
    request = urllib.request.Request(
        f"{node.rstrip('/')}/v1/records", record, {"Content-Type": "application/json"}
    )
    with urllib.request.urlopen(request, timeout=30) as response:
        receipt: bytes = response.read()
    return receipt.decode()


def draft_of(args: argparse.Namespace) -> Mapping[str, Json]:
    name = claim_hash(args.text)
    if args.command == "retract":
        return {"type": "RETRACTED", "claimHash": name, "rationale": args.reason}
    claim: Mapping[str, Json] = {
        "claimText": args.text,
        "claimType": "FACT",
        "url": args.url,
        "primaryVerdict": "SUPPORTED",
        "sources": [{"uri": uri} for uri in args.source],
    }
    return {"type": "PUBLISHED", "claimHash": name, "claim": claim}


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--node", default="http://127.0.0.1:7421", help="the node's HTTP address")
    parser.add_argument("--key", type=Path, required=True, help="the key file, made if need be")
    commands = parser.add_subparsers(dest="command", required=True)
    publish, retract = commands.add_parser("publish"), commands.add_parser("retract")
    publish.add_argument("text")
    publish.add_argument("--url", required=True, help="the page where the claim appears")
    publish.add_argument("--source", action="append", default=[], help="a DOI or a URL")
    retract.add_argument("text")
    retract.add_argument("--reason", required=True)
    return parser.parse_args()


def main() -> None:
    args = arguments()
    try:
        key = load_key(args.key)
        print(f"signing as {did_of(key)}", file=sys.stderr)
        print(post(args.node, sign(draft_of(args), key)))
    except urllib.error.HTTPError as refusal:
        answer = refusal.read().decode(errors="replace")
        if refusal.headers.get_content_type() == "application/problem+json":
            answer = "{code}: {detail}".format_map(json.loads(answer))
        sys.exit(f"the node answered {refusal.code}, {answer}")
    except (OSError, ValueError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
