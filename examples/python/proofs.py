"""Checks the signed records in an alert, and words a banner from those alone."""

import base64
import hashlib
from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

import base58
import rfc8785
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from sign import ED25519_MULTICODEC

Object: TypeAlias = Mapping[str, Any]

UNDER_REVIEW = "This story is under review."


def verified(alert: Object) -> dict[str, Object]:
    """The alert's records by their hashes. It raises ValueError if one is forged."""
    records = {}
    for record in alert["records"]:
        # Another DID method would need its document fetched, so its records prove nothing here.
        if not record["author"].startswith("did:key:z"):
            continue
        key = base58.b58decode(record["author"].removeprefix("did:key:z"))
        signature = base64.b64decode(record["signature"].removeprefix("ed25519:"))
        signed = rfc8785.dumps({name: it for name, it in record.items() if name != "signature"})
        public = Ed25519PublicKey.from_public_bytes(key.removeprefix(ED25519_MULTICODEC))
        try:
            public.verify(signature, signed)
        except InvalidSignature:
            raise ValueError(f"a record in the name of {record['author']} is forged") from None
        records["sha256:" + hashlib.sha256(signed).hexdigest()] = record
    return records


def banner(alert: Object, authorities: Collection[str]) -> str:
    """A flag whose cause the records do not show still gets a banner, with no reason in it."""
    records = verified(alert)
    for cause in alert["causes"]:
        record = records.get(cause["record"])
        if record is None:
            continue
        # Authors correct their own claims, but anyone can sign a notice on a paper.
        is_notice = record["type"] == "SOURCE_NOTICE" and record["author"] in authorities
        kind = record["notice"] if is_notice else record["type"]
        if kind not in ("RETRACTED", "DISPUTED"):
            continue
        is_own = not cause["path"] or alert["source"] is not None
        lead = "This story was" if is_own else "This story rests on work that was"
        reason = record.get("rationale", "No reason was given.")
        return f"{lead} {kind.lower()} on {record['atomicEventTime'][:10]}: {reason}"
    return UNDER_REVIEW
