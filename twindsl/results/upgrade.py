"""Filling in what results that were saved without keys and codes lack.

This is the one place that takes names apart, since such a file holds nothing else. What it finds
bears only on how that file's numbers are laid out.
"""

import re
from typing import Any

from twindsl.results.json_form import JSON

# The keys below these are the user's words.
_USERS_KEYS = ("at", "left_out")
_MARGINS = {"continuous": "normal", "ordinal": "ordinal"}


def upgraded(value: Any, trait: str = "") -> Any:
    """A copy of some JSON, with every key that today's records need."""
    if isinstance(value, list):
        return [upgraded(each, trait) for each in value]
    if not isinstance(value, dict):
        return value
    trait = value["outcome"]["name"] if "outcome" in value else trait
    found = {k: each if k in _USERS_KEYS else upgraded(each, trait) for k, each in value.items()}
    added: JSON = {"model_free": []} if "constant_heritability" in value else {}
    if "estimates" in value or "warnings" in value:
        added["notices"] = [
            {"code": "uncoded", "level": level, "text": text}
            for level in ("note", "warning")
            for text in value.get(f"{level}s", [])
        ]
    if "sampling_weights" in value:
        added["margin"] = _MARGINS.get(value["type"], "binary")
    if "hypothesis" in value and "code" not in value:
        added["code"] = _test_code(value)
    if "kind" in value and "est" in value and "key" not in value:
        added["key"] = _key(value, trait)
    return added | found


def _test_code(test: JSON) -> str:
    if test["reduced"] == test["hypothesis"]:
        return "restriction"
    if test["hypothesis"] == f"{test['reduced']} fits as well":
        return "nested"
    return "shares_at_zero" if test["hypothesis"].endswith(" = 0") else "equal_margins"


def _key(row: JSON, trait: str) -> JSON:
    name, section, group = row["name"], row["kind"], row["group"]
    first, _, rest = (group or "").partition(", ")
    if section == "defined":
        return {"kind": "defined", "defined": name}
    if section == "moderation":
        others = group.removeprefix(" = ".join(row["along"])).removeprefix(", ") or None
        return {"kind": "share", "component": name, "along": [row["along"]], "level": others}
    if section in ("measure", "risk") and first in ("MZ", "DZ", "OS"):
        return {"kind": name, "relation": first, "level": rest or None}
    if section != "coefficient" or name == "variance":
        kind = {"kind": "share", "component": name} if len(name) == 1 else {"kind": name}
        return kind | {"level": group}
    parts = re.fullmatch(rf"(?s)({re.escape(trait) or '(?!)'}|.*?)(?:~(.*)|\|t(\d+))", name)
    if parts is None:
        raise ValueError(f"{name} is no coefficient")
    left, term, number = parts.groups()
    if number:
        return {"kind": "threshold", "trait": left, "number": int(number), "level": group}
    if term == "1":
        return {"kind": "intercept", "trait": left, "level": group}
    if trait in ("", left):
        return {"kind": "slope", "trait": left, "term": [[term, None]], "level": group}
    return {"kind": "moderation", "component": left, "term": [[term, None]], "level": group}
