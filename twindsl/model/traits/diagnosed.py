"""`diagnosed("C18-C20", by = 85)` and `diagnosed(date_column, by = 85)`."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from twindsl.censoring.protocol import CASE, CENSORED, COMPETING
from twindsl.families.derived import calendar_year
from twindsl.families.reading import Reading
from twindsl.families.register.follow import read_follow_up
from twindsl.families.register.linkage import onset_in_column, onset_in_table
from twindsl.families.sharing import once
from twindsl.families.twins import Twins
from twindsl.language.case_definition import read_case_definition
from twindsl.language.codes import CodeList
from twindsl.language.declarations import Age
from twindsl.language.register import DIAGNOSES, FOLLOW
from twindsl.language.syntax import Name, Node
from twindsl.model.traits.event import UNKNOWN, Censored, read_by
from twindsl.model.traits.trait import FollowUpLine


class Diagnosed(Censored):
    """A person is a case from the day on which the diagnoses meet the `definition`. Death
    competes, and any other exit and the register's closing censor.
    """

    usage = 'diagnosed("C18-C20", by = 85)'
    positional = ("codes",)
    keywords = ("except", "times", "from", "unless", "by", "singles")

    def understand(self, given: Mapping[str, Node]) -> tuple[Name, ...]:
        if (follow := self.register.follow) is None:
            problem = "`diagnosed` needs each person's dates of birth and exit"
            raise self.call.error(problem, f"Add a line such as `follow: {FOLLOW}`.")
        self._follow, what = follow, given["codes"]
        self._dates = (what,) if isinstance(what, Name) else ()
        by, span = (read_by(given["by"]), given["by"].span) if "by" in given else ((), None)
        self.definition = read_case_definition(given, by)
        ids = [name for codes in self.definition.code_lists for name in self._linking(codes)]
        entry, until = (
            Age(date, follow.born, date) if date else None for date in (follow.opens, follow.closes)
        )
        telling = (follow.exit, *follow.dead_columns, *self._dates)
        time = Age(follow.exit, follow.born, self.call)
        self.follow_up = FollowUpLine(time, telling, entry, until, by, span, is_declared=True)
        # Those whose blank has a meaning come last, so that no loss is laid to them.
        needed = [name for date in follow.dates[:-1] for name in date.names()]
        return tuple(dict.fromkeys([*ids, *needed, *follow.dead_columns, *telling]))

    def _linking(self, codes: CodeList) -> tuple[Name, ...]:
        """The people's columns of ids, if the model has a table in which to find these codes."""
        node = codes.node
        if (table := self.register.diagnoses) is None:
            problem = "codes need a table of diagnoses"
            raise node.error(problem, f"Add a line such as `diagnoses: {DIAGNOSES}`.")
        for each in (*codes.included, *codes.excluded):
            if each.system and not table.system:
                problem = f"`{each.written}` names a system of codes, and the table has none"
                raise node.error(problem, "Name its column in `table(…)`, with `system = …`.")
        return table.id

    def read(self, twins: Twins) -> Reading:
        follow = self._follow
        names = [*(name for date in follow.dates for name in date.names()), *follow.dead_columns]
        read = partial(read_follow_up, follow, also=self._dates)
        followed, days = once(twins, follow, [*names, *self._dates], read)
        known, line = followed.known, self.register.diagnoses
        if self.definition.codes and line:
            first, linkage = onset_in_table(line, self.definition, followed, twins)
            known = known & ~np.any([twins.column(name).missing for name in line.id], axis=0)
        else:
            first, linkage = onset_in_column(days[0], self.definition, followed, twins)
        ending = np.where(np.isnan(first), np.where(followed.died, COMPETING, CENSORED), CASE)
        values = {
            "time": np.where(known, followed.age(np.fmin(first, followed.end)), np.nan),
            "ending": np.where(known, ending, UNKNOWN),
        }
        if followed.opens is not None:
            values["entry"] = np.maximum(followed.age(followed.opens), 0)
        if followed.closes is not None:
            values["until"] = followed.age(followed.closes)
        if followed.since_1970:
            values["born"] = calendar_year(followed.born)
        remedies = {
            n: f"Fill in `{n.text}`, for the living too." for n in self._follow.dead_columns
        }
        return Reading(values, remedies, known, linkage)
