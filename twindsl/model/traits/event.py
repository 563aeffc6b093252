"""`event(time, status, cause = 2, censored = 0, by = 95)`."""

from collections.abc import Mapping

import numpy as np

from twindsl.censoring.protocol import CASE, CENSORED, COMPETING
from twindsl.common import limits
from twindsl.common.notices import note, where
from twindsl.errors import DataError, listing
from twindsl.families import reading
from twindsl.families.ages import OLDEST, check_entry, check_until, read_ages
from twindsl.families.column import Column
from twindsl.families.dyads import Dyads
from twindsl.families.findings import Findings
from twindsl.families.reading import Reading, Reasons
from twindsl.families.twins import Twins
from twindsl.language import arguments
from twindsl.language.censoring import NONE
from twindsl.language.declarations import read_age
from twindsl.language.syntax import Name, Node, Number
from twindsl.model.margins.liability import Liability
from twindsl.model.traits.trait import FollowUpLine, Trait, extremes

_MOST_STATUSES = 50
UNKNOWN = -1
_BLANK = Name("NA")
_ENDINGS = {reading.CENSORED: CENSORED, "cases": CASE, "struck by a competing event": COMPETING}


class Censored(Trait):
    """A trait with a follow-up. Its reading has each twin's `time` and `ending`."""

    margin = Liability()
    follow_up: FollowUpLine

    def cases(self, reading: Reading) -> np.ndarray:
        return reading.values["ending"] == CASE

    def features(self, reading: Reading, count: np.ndarray) -> dict[str, np.ndarray]:
        ending, time = reading.values["ending"], reading.values.get("time")
        found = {k: np.where(ending == UNKNOWN, np.nan, ending == v) for k, v in _ENDINGS.items()}
        return found if time is None else found | extremes(time, count)

    def ineligible(self, reading: Reading, family: np.ndarray) -> Reasons:
        if self.follow_up.time.born is None:
            return []
        time = reading.values["time"]
        return [
            (f"age above {OLDEST}", time > OLDEST),
            ("born after the register closed", time < 0),
        ]


class Event(Censored):
    """A twin is a case if the cause struck at or before the age `by`. Other causes compete."""

    usage = "event(time, status, cause = 2, censored = 0, by = 95)"
    positional = ("time", "status")
    keywords = ("cause", "censored", "by", "entry", "until", "singles")

    def understand(self, given: Mapping[str, Node]) -> tuple[Name, ...]:
        if "cause" not in given:
            problem = "`event` needs `cause`: the status of a case"
            raise self.call.error(problem, f"Write `{self.usage}`.")
        status = self._status = arguments.column(given["status"])
        censored = given.get("censored", Number(0.0))
        codes = () if censored == NONE else arguments.elements(censored)
        self._blank_is_censored = _BLANK in codes
        self._censored = tuple(arguments.read_code(each) for each in codes if each != _BLANK)
        self._cause = arguments.read_codes(given["cause"])
        self._lost = arguments.values(self._censored)
        if set(self._lost) & set(arguments.values(self._cause)):
            problem = "this code also means censored"
            raise given["cause"].error(problem, "Give `censored` its own code; it is 0 by default.")
        by, span = (read_by(given["by"]), given["by"].span) if "by" in given else ((), None)
        wanted = (key for key in ("time", "entry", "until") if key in given)
        ages = self._ages = {key: read_age(given[key]) for key in wanted}
        entry, until = ages.get("entry"), ages.get("until")
        telling = (*ages["time"].end.names(), status)
        self.follow_up = FollowUpLine(ages["time"], telling, entry, until, by, span)
        return tuple(dict.fromkeys([*(n for age in ages.values() for n in age.columns), status]))

    def read(self, twins: Twins) -> Reading:
        values: dict[str, np.ndarray] = {}
        with twins.findings.collecting():
            values |= read_ages(self._ages, twins)
        status = twins.column(self._status)
        may_be_ages = status.values.dtype.kind != "i" and status.is_quantity()
        if may_be_ages and status.has_more_values(_MOST_STATUSES):
            remedy = "`event` takes the time first, then the status."
            status.refuse(status.numbers() % 1 > 0, "is no status", remedy)
        cases = status.require_codes(self._cause, "there are no cases")
        lost = self._censored_twins(status, cases, twins)
        if competing := status.levels_outside((*self._lost, *arguments.values(self._cause))):
            status.note("competing_events", levels=[level.text for level in competing])
        if suspect := status.check_meant(competing, "a competing event"):
            status.warn("missing_code_in_status", levels=suspect)
        # `CENSORED` is 0, and a case that also has such a code stays a case.
        values["ending"] = CASE * cases.view(np.int8) + COMPETING * (~(cases | lost)).view(np.int8)
        values["ending"][status.missing & ~lost] = UNKNOWN
        decided = None
        if self._close_blank_exits(values, twins) or self._blank_is_censored:
            decided = np.isfinite(list(values.values())).all(axis=0) & (values["ending"] != UNKNOWN)
        if (entry := self.follow_up.entry) and "entry" in values:
            lost_at = np.where(values["ending"] == CENSORED, values["time"], np.nan)
            check_entry(values["entry"], lost_at, twins.rows, entry.node)
        return Reading(values, self._remedies(status, lost, twins), decided)

    def finish(self, dyads: Dyads, findings: Findings) -> Dyads:
        if until := self.follow_up.until:
            check_until(dyads.values["until"], dyads.values["time"], dyads.rows, until)
        return dyads

    def _close_blank_exits(self, values: dict[str, np.ndarray], twins: Twins) -> bool:
        """Put `until` in `values` for the censored twins who have no exit, if that is how this file
        shows the living: most of the censored have none, and next to none has one at the closing.
        """
        if "until" not in values or not (columns := self.follow_up.time.end.names()):
            return False
        time, until, lost = values["time"], values["until"], values["ending"] == CENSORED
        blank = lost & twins.column(columns[0]).missing & (until <= OLDEST)
        if blank.sum() <= max(lost.sum() / 2, 10 * (lost & (time > until - 1)).sum()):
            return False
        values["time"], rows = np.where(blank, until, time), where(np.unique(twins.rows[blank]))
        twins.findings.tell(note("exit_at_closing", column=columns[0].text, rows=rows))
        return True

    def _remedies(self, status: Column, lost: np.ndarray, twins: Twins) -> dict[Name, str]:
        """Registers often leave these columns blank for a twin to whom nothing has happened."""
        time, entry = self.follow_up.time, self.follow_up.entry
        remedies = {self._status: f"Fill in `{self._status.text}`. {self._if_blank()}"}
        for name in time.end.names():
            remedies[name] = (
                f"Fill in `{name.text}`: it is the {'date of' if time.born else 'age at'} the end "
                "of follow-up for anyone who is alive and unaffected."
            )
            blank, may_live = twins.column(name).missing, lost | status.missing
            if not blank.any():
                continue
            if self.follow_up.until is None and (blank & may_live).sum() > may_live.sum() / 2:
                remedies[name] += " If that is when the register closes, give that with `until =`."
            if (status.missing & blank).any():
                remedies[name] += f" `{status.name.text}` has blanks too. {self._if_blank()}"
        if entry:
            start = "the date of birth" if entry.born else "`0`"
            for name in set(entry.end.names()) - set(remedies):
                remedies[name] = f"Fill in `{name.text}`: it is {start} for follow-up from birth."
        return remedies

    def _if_blank(self) -> str:
        codes = ", ".join([*(str(code.node) for code in self._censored), str(_BLANK)])
        return f"If a blank means alive and unaffected, write `censored = c({codes})`."

    def _is_censored(self, status: Column) -> np.ndarray:
        return status.matches(self._lost) | (status.missing & self._blank_is_censored)

    def _censored_twins(self, status: Column, cases: np.ndarray, twins: Twins) -> np.ndarray:
        """If the code for censored is nowhere in the table, the living have another, and would pass
        for dead or be left out.
        """
        if not self._lost and status.matches([0.0]).any():
            raise DataError(
                f"`{status.name.text}` holds 0, which is the usual code for censored",
                "Write `censored = 0`, or `c(0, NA)` for blanks too. If 0 means death, give that "
                "another code.",
                status.name.span,
            )
        if any(isinstance(code, str) for code in self._lost):
            status.require_codes(self._censored, "no twin is censored")
        lost = self._is_censored(status)
        if lost.any() or cases.all() or not (self._lost or self._blank_is_censored):
            return lost
        if self._is_censored(twins.unselected().unchecked().column(self._status)).any():
            return lost
        name, texts = status.name.text, listing(status.level_texts())
        problem = f"no twin counts as censored: `{name}` holds only {texts}"
        if np.isnan(status.levels[0].number):
            problem = f"`{name}` holds words ({texts}), so none is the default 0 for censored"
        ways = [
            "Say which status means alive and unaffected, with `censored = …`.",
            *([self._if_blank()] if status.missing.any() else []),
            "If everybody was followed to the disease or to death, write `censored = none`.",
        ]
        raise DataError(problem, " ".join(ways), status.name.span)


def read_by(node: Node) -> tuple[float, ...]:
    ages: list[float] = []
    for each in arguments.elements(node):
        age = arguments.number(each)
        if age <= 0:
            raise each.error("the age must be above 0", "Write it as in `by = 95`.")
        if age in ages:
            raise each.error("this age stands twice", "Write it as in `by = c(60, 70, 80)`.")
        ages.append(age)
    if len(ages) > limits.AGES_IN_A_MODEL:
        problem = f"a model has at most {limits.AGES_IN_A_MODEL} ages"
        raise node.error(problem, "About six, over the ages of onset, are as precise as more.")
    return tuple(sorted(ages))
