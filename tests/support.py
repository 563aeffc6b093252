"""What many tests share."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest

import twindsl
from twindsl.cli import main
from twindsl.results.wording import worded

ROOT = Path(__file__).parent.parent
SHARED_DATA = ROOT.parent / "shared" / "data"
EVENT = "pair: id\nzygosity: zyg\noutcome: y = event(time, status, cause = 2, by = 95)\n"
BINARY = "pair: id\nzygosity: zyg\noutcome: y = binary(y)\n"
CONTINUOUS = "pair: id\nzygosity: zyg\noutcome: y = continuous(y)\n"
ACE = "y =~ A + C + E\n"


def shared_path(name):
    path = SHARED_DATA / f"{name}.csv"
    if not path.is_file():
        pytest.skip(f"{name}.csv is other people's data, and ../shared/data is missing")
    return path


def warned(result, name):
    """The warnings that open with this name."""
    return [warning for warning in result.warnings if warning.startswith(name)]


def codes(result):
    """Those of a result's warnings."""
    return [n["code"] for n in result.to_dict()["notices"] if n["level"] == "warning"]


def notice(result, code):
    """The text of a result's one note or warning with this code."""
    (text,) = (n["text"] for n in result.to_dict()["notices"] if n["code"] == code)
    return text


def study_of(text, data, **options):
    """Of a model's only trait."""
    (study,) = twindsl.Model(text)._load(data, options)[0].loaded
    return study


def shared(name):
    return pd.read_csv(shared_path(name))


def row(result, name, group=None):
    """One estimate of a result or of its record, as a dict."""
    record = result if isinstance(result, dict) else result.to_dict()
    (found,) = (r for r in record["estimates"] if (r["name"], r["group"]) == (name, group))
    return found


def est(result, name, group=None):
    return row(result, name, group)["est"]


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def run_command(capsys, *arguments):
    """Run the command line in this process."""
    with pytest.raises(SystemExit) as stopped:
        main([str(argument) for argument in arguments])
    return Outcome(stopped.value.code or 0, *capsys.readouterr())


def said(notices):
    """Notices as the sentences that users read."""
    return tuple(map(worded, notices))


WIDE = 'pair: wide("1", "2"); zygosity: zyg; outcome: y = continuous(y)\n'


def assert_same_estimates(first, second, within, names=None):
    """Those that the first has, or some of them, with their errors and intervals."""
    keys = [key for key in ("trait", "other", "name", "group") if key in first.estimates]
    own, other = (
        each.estimates.fillna(dict.fromkeys(keys, "")).set_index(keys) for each in (first, second)
    )
    own = own if names is None else own[own.index.get_level_values("name").isin(names)]
    assert len(own)
    pd.testing.assert_frame_equal(own, other.loc[own.index], rtol=within, atol=within)
