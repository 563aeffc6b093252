"""`event(time, status, cause = 2, censored = 0, by = 95)`."""

from __future__ import annotations

from functools import partial

import numpy as np

from twindsl.censoring.protocol import CASE, CENSORED, COMPETING
from twindsl.errors import DataError, listing
from twindsl.families.ages import age_columns, read_ages
from twindsl.families.column import Column
from twindsl.families.reading import Reading
from twindsl.families.twins import Twins
from twindsl.language import arguments
from twindsl.language.syntax import Call, Name, number_text
from twindsl.model.traits.features import extremes
from twindsl.model.traits.liability import Liability

_USAGE = "event(time, status, cause = 2, censored = 0, by = 95)"
_MOST_STATUSES = 50
_ENDINGS = {"censored": CENSORED, "cases": CASE, "struck by a competing event": COMPETING}


def _features(
    values: dict[str, np.ndarray], no_status: np.ndarray, count: np.ndarray
) -> dict[str, np.ndarray]:
    features = {
        name: np.where(no_status, np.nan, values["ending"] == ending)
        for name, ending in _ENDINGS.items()
    }
    if "time" in values:
        features |= extremes(values["time"], count, "young at exit", "old at exit")
    return features


class Event(Liability):
    """A twin is a case if the cause struck at or before the age `by`. Other causes compete."""

    def __init__(self, call: Call) -> None:
        keywords = ["cause", "censored", "by", "entry", "singles"]
        bound = arguments.bind(call, _USAGE, ["time", "status"], keywords)
        if "cause" not in bound:
            raise call.error("`event` needs `cause`: the status of a case", f"Write `{_USAGE}`.")
        self._ages = {key: node for key, node in bound.items() if key in ("time", "entry")}
        self._status = arguments.column(bound["status"])
        self._cause, self._censored = bound["cause"], bound.get("censored")
        self._lost = arguments.codes(self._censored) if self._censored else (0.0,)
        if set(self._lost) & set(arguments.codes(self._cause)):
            raise self._cause.error(
                "this code also means censored", "Give `censored` its own code; it is 0 by default."
            )
        self.by_node, self.entry_node = bound.get("by"), bound.get("entry")
        self.by = arguments.number(self.by_node) if self.by_node else None
        if self.by_node and arguments.number(self.by_node) <= 0:
            raise self.by_node.error("the age must be above 0", "Write it as in `by = 95`.")
        self.singles = "singles" in bound and arguments.flag(bound["singles"])
        if self.singles and self.entry_node:
            raise bound["singles"].error(
                "single twins cannot be used with delayed entry, which is a matter of pairs",
                "Remove `singles`.",
            )
        times = [name for node in self._ages.values() for name in age_columns(node)]
        self.columns = tuple(dict.fromkeys([*times, self._status]))

    def read(self, twins: Twins) -> Reading:
        values: dict[str, np.ndarray] = {}
        with twins.findings.collecting():
            values |= read_ages(self._ages, twins)
        status = twins.column(self._status)
        if status.is_quantity() and status.values.iloc[:1000].nunique() > _MOST_STATUSES:
            fractions = status.numbers() % 1 > 0
            status.refuse(
                fractions, "is no status", "`event` takes the time first, then the status."
            )
        cases = status.require_codes(self._cause, "there are no cases")
        lost = self._censored_twins(status, cases)
        competing = status.levels_outside((*self._lost, *arguments.codes(self._cause)))
        if competing:
            texts = listing(level.text for level in competing)
            twins.findings.note(f"A `{self._status.text}` of {texts} counts as a competing event.")
        if suspect := [level.text for level in competing if level.looks_unknown()]:
            twins.findings.warn(
                f"Possible code for missing: a `{self._status.text}` of {listing(suspect)} was "
                "taken as a competing event. If it means unknown, name it in `missing:`."
            )
        ending = np.where(cases, CASE, np.where(lost, CENSORED, COMPETING))
        values["ending"] = ending
        return Reading(values, partial(_features, values, status.missing), self._remedies())

    def _remedies(self) -> dict[Name, str]:
        """Registers often leave these columns blank for a twin to whom nothing has happened."""
        last, code = age_columns(self._ages["time"])[-1], self._lost[0]
        unit = "date of" if isinstance(self._ages["time"], Call) else "age at"
        censored = code if isinstance(code, str) else number_text(code)
        meanings = {
            last: f"the {unit} the end of follow-up for a twin who is alive and unaffected",
            self._status: f"`{censored}`, for censored, for a twin who is alive and unaffected",
        }
        if self.entry_node:
            start = "the date of birth" if isinstance(self.entry_node, Call) else "`0`"
            entry = age_columns(self.entry_node)[-1]
            meanings.setdefault(entry, f"{start} for a twin who is followed from birth")
        return {name: f"Fill in `{name.text}`: it is {text}." for name, text in meanings.items()}

    def _censored_twins(self, status: Column, cases: np.ndarray) -> np.ndarray:
        if self._censored and any(isinstance(code, str) for code in self._lost):
            return status.require_codes(self._censored, "no twin is censored")
        lost = status.matches(self._lost)
        if not lost.any() and not (cases | status.missing).all():
            name, texts = status.name.text, listing(status.level_texts())
            remedy = "Say which status means alive and unaffected, with `censored = …`."
            if status.missing.any():
                remedy += f" If a blank means that, fill in `{name}` with a code of its own."
            if np.isnan(status.labels[1][0].number):
                problem = f"`{name}` holds words ({texts}), so none is the default 0 for censored"
                raise DataError(problem, remedy, status.name.span)
            status.findings.warn(
                f"No twin counts as censored: `{name}` holds only {texts}. {remedy}"
            )
        return lost
