"""What a command prints."""

import json
from typing import Any

from twindsl.results import Result


def print_json(record: Any) -> None:
    print(json.dumps(record, indent=2, allow_nan=False))


def show(result: Result, as_json: bool) -> None:
    if as_json:
        print_json(result.to_dict())
    else:
        print(result)
