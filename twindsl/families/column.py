"""One column of the data, with a value for each twin, read as numbers or as labels."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from twindsl.common import limits
from twindsl.common.coarse import FEWEST
from twindsl.common.notices import Own, RowNumbers, note, warning, where
from twindsl.errors import DataError, closest, listing, suggest
from twindsl.families.findings import BEYOND_CHANCE, Findings
from twindsl.families.sentinels import SENTINELS, stray_sentinels
from twindsl.language import arguments
from twindsl.language.arguments import Code
from twindsl.language.syntax import Name, Text, number_text
from twindsl.tables.cells import distinct_numbers, is_spaced_number, to_numbers
from twindsl.tables.dates.forms import is_date, is_open_end
from twindsl.tables.short_floats import from_rounded
from twindsl.tables.typed.columns import as_series

ALWAYS_MISSING = ("", "NA", ".", "NaN")
_UNKNOWN_WORDS = ("unknown", "missing", "n/a", "#n/a", "na", "null", "none", "?", "-")
# These are as often an answer, as in a column of treatments or of test results.
_OR_AN_ANSWER = ("none", "-")
_YES, _NO = ("true", "yes", "t", "y"), ("false", "no", "f", "n")
_LEADING_ZERO = r"\s*0\d+\s*"
_GROUPED = re.compile(r"[-+−]?\d{1,3}([\s.,'’]\d{3})+([.,]\d+)?")
_LARGEST = 1e50
_LONGEST_CODE = 100


@dataclass(frozen=True)
class Level:
    """One distinct value: how it is shown, and the number that it is or stands for."""

    text: str
    number: float

    def is_code(self, code: float | str) -> bool:
        if isinstance(code, str):
            return fold(code) in (fold(self.text), number_text(self.number))
        return code == self.number

    def written(self) -> str:
        """As model text that the user can paste: a number as it is, and a label in quotes."""
        is_plain = np.isfinite(self.number) and not any(map(str.isalpha, self.text))
        return number_text(self.number) if is_plain else str(Text(self.text))

    def looks_unknown(self) -> bool:
        return self.number < 0 or self.number in SENTINELS or fold(self.text) in _UNKNOWN_WORDS


def fold(text: str) -> str:
    """Text with letter case and runs of spaces made not to matter."""
    return " ".join(unicodedata.normalize("NFKC", text).split()).casefold()


def _advice(word: str, declared: Sequence[float | str], codes: Sequence[float | str]) -> str:
    """How to declare more codes, given that a model has only one such line."""
    written = [str(Text(c)) if isinstance(c, str) else number_text(c) for c in (*declared, *codes)]
    return f"{'change the line to' if declared else 'add'} `{word}: c({', '.join(written)})`"


def _shared_property(method: Callable[[Any], Any]) -> Any:
    """Like `cached_property`, but cached in `made`, which the traits of a batch can share."""

    def get(column: Any) -> Any:
        if method.__name__ not in column.made:
            column.made[method.__name__] = method(column)
        return column.made[method.__name__]

    return property(get)


@dataclass(frozen=True)
class Column:
    """`values` is indexed by row number. Problems go to `findings`, so that reading can go on.
    What is `made` of the cells alone may be shared with other traits.
    """

    name: Name
    values: pd.Series
    value_labels: Mapping[float | str, str]
    missing_codes: tuple[float | str, ...]
    decimal: str
    findings: Findings
    valid_codes: tuple[float | str, ...] = ()
    made: dict[str, Any] = field(default_factory=dict, init=False)

    def sharing(self, made: dict[str, Any]) -> "Column":
        """With one that has the same cells, labels and codes. A changed copy shares nothing."""
        object.__setattr__(self, "made", made)
        return self

    @cached_property
    def _stored_as_numbers(self) -> bool:
        return pd.api.types.is_numeric_dtype(self.values.dtype)

    @_shared_property
    def _distinct(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Each twin's index among the distinct values, or -1; the distinct values; the number that
        each is, or NaN; and whether each means missing.
        """
        # Sorting a categorical column keeps the order of its categories.
        array = self.values.array
        raw, cells = pd.factorize(array, sort=True) if self._is_categorical else array.factorize()
        found = np.asarray(cells)
        numbers = distinct_numbers(found, self.decimal)
        missing = np.zeros(len(found), dtype=bool)
        if self.missing_codes:
            missing = np.isin(numbers, self._missing_numbers)
        words = [fold(code) for code in self.missing_codes if isinstance(code, str)]
        if (textual := np.isnan(numbers)).any():
            texts = (str(value).strip() for value in found[textual])
            missing[textual] = [
                t in ALWAYS_MISSING or is_open_end(t) or (bool(words) and fold(t) in words)
                for t in texts
            ]
        if coded := [code for code, label in self.value_labels.items() if fold(label) in words]:
            missing |= as_series(found).isin(coded).to_numpy()
        return raw, found, numbers, missing

    @property
    def _missing_numbers(self) -> np.ndarray:
        if not (codes := [str(code) for code in self.missing_codes]):
            return np.empty(0)
        infinite = [float(fold(code)) for code in codes if fold(code) in ("inf", "-inf")]
        return np.append(to_numbers(pd.Series(codes, dtype=object), "."), infinite)

    @cached_property
    def labels(self) -> tuple[np.ndarray, tuple[Level, ...]]:
        """Each twin's index among the levels, or -1 if missing, and the levels."""
        place, levels = self._levels
        return place.take(self._distinct[0]), levels

    def by_level(self, values: np.ndarray) -> np.ndarray:
        """For each twin, its level's entry of `values`, or the last entry if it has none."""
        return values.take(self._levels[0]).take(self._distinct[0])

    @property
    def levels(self) -> tuple[Level, ...]:
        return self._levels[1]

    @cached_property
    def _levels(self) -> tuple[np.ndarray, tuple[Level, ...]]:
        """Each distinct cell's index among the levels, with -1 added at the end; and the levels.

        Spellings that differ only in letter case or spaces are one level. Levels keep the order of
        a categorical column; otherwise numbers come in order of size, and words by the alphabet.
        """
        raw, distinct, numbers, missing = self._distinct
        if len(distinct) > limits.LABELS:
            raise DataError(
                f"`{self.name.text}` has {len(distinct):,} different values, such as "
                f"{listing(as_series(distinct[:3]))}, where a few codes or labels belong",
                "Is it an id or a measurement? Check that this is the right column.",
                self.name.span,
            )
        cells = as_series(distinct) if distinct.dtype.kind == "M" else distinct.tolist()
        levels = [self._level(v, x) for v, x in zip(cells, numbers, strict=True)]
        spellings: dict[str, list[int]] = {}
        for i in (~missing).nonzero()[0].tolist():
            spellings.setdefault(fold(levels[i].text), []).append(i)
        frequency = np.bincount(raw + 1, minlength=len(levels) + 1)[1:]
        for i in np.flatnonzero(frequency < FEWEST):
            levels[i] = Level(Own(levels[i].text), levels[i].number)
        merged = [
            (levels[min(same, key=lambda i: (-frequency[i], levels[i].text))], same)
            for same in spellings.values()
        ]
        if not self._is_categorical:
            by_size = not self.value_labels and not any(np.isnan(m[0].number) for m in merged)
            merged.sort(key=lambda m: (m[0].number if by_size else 0, fold(m[0].text)))
        place = np.full(len(levels) + 1, -1)
        for i, (level, same) in enumerate(merged):
            place[same] = i
            if others := {levels[j].text for j in same} - {level.text}:
                self.note("spellings_merged", others=sorted(others), level=level.text)
        return place, tuple(level for level, _ in merged)

    @_shared_property
    def _numbers_and_missing(self) -> tuple[np.ndarray, np.ndarray]:
        if self._stored_as_numbers and not self.value_labels:
            numbers = self.values.to_numpy(dtype=float)
            missing = np.isnan(numbers)
            if self.missing_codes:
                missing |= np.isin(numbers, self._missing_numbers)
                numbers = np.where(missing, np.nan, numbers)
            return numbers, missing
        if self.values.dtype.kind == "M":
            is_open = self.values.to_numpy("datetime64[D]") == np.datetime64("9999-12-31")
            return np.full(len(self.values), np.nan), self.values.isna().to_numpy() | is_open
        raw, _, numbers, missing = self._distinct
        numbers = np.append(np.where(missing, np.nan, numbers), np.nan)
        return numbers.take(raw), np.append(missing, True).take(raw)

    @_shared_property
    def missing(self) -> np.ndarray:
        return self._numbers_and_missing[1]

    def numbers(self) -> np.ndarray:
        """The values, NaN where missing. Anything that is no finite number is a problem."""
        numbers, missing = self._numbers_and_missing
        self._refuse_rounded_codes(numbers)
        self._note_spaced_numbers()
        bad = ~(((numbers < _LARGEST) & (numbers > -_LARGEST)) | missing)
        if bad.any():
            self.refuse(bad, "is not a number", self._number_remedy(int(bad.argmax())))
            return np.where(bad, np.nan, numbers)
        return numbers

    def measurements(self, meant: Sequence[float | str] = ()) -> np.ndarray:
        """`numbers`, with a check of those that look like codes for missing and are not `meant`."""
        numbers = self.numbers()
        low, high = np.fmin.reduce(numbers, initial=0), np.fmax.reduce(numbers, initial=0)
        if low not in SENTINELS and high not in SENTINELS:
            return numbers
        chances = stray_sentinels(numbers)
        codes = [code for code in chances if code not in (*self.valid_codes, *meant)]
        if any(chances[code] < BEYOND_CHANCE for code in codes):
            self._refuse_codes(codes, "has a likely code for missing, far from its other values,")
        elif codes:
            rows, advice = self._where(self.matches(codes)), self.advice_for_missing(codes)
            self.warn("missing_code_in_numbers", values=codes, rows=rows, advice=advice)
        return numbers

    def is_quantity(self) -> bool:
        """Whether a covariate is a number rather than a category.

        A column that is largely numbers counts as one, so that the words in it are reported.
        """
        if self._is_categorical:
            return False
        if not self.value_labels and self.values.dtype.kind in "fiubM":
            return True
        raw, distinct, numbers, missing = self._distinct
        if self.value_labels:
            return not as_series(distinct[~missing]).isin(list(self.value_labels)).all()
        if as_series(distinct[~missing]).astype(str).str.fullmatch(_LEADING_ZERO).any():
            return False
        numeric = ~np.isnan(numbers) & ~missing
        mostly = 2 * np.append(numeric, False)[raw].sum() > (~self.missing).sum()
        return bool(numeric.sum() > 20 or (mostly and 2 * numeric.sum() >= (~missing).sum()))

    @property
    def spellings(self) -> int:
        """The number of different cells."""
        return len(self._distinct[1])

    def has_more_values(self, most: int) -> bool:
        """Among the first thousand cells."""
        cells = (
            self.values.to_numpy()[:1000] if self._stored_as_numbers else self.values.iloc[:1000]
        )
        return bool(pd.notna(pd.unique(cells)).sum() > most)

    def matches(self, codes: Sequence[float | str]) -> np.ndarray:
        if self._stored_as_numbers and not any(isinstance(code, str) for code in codes):
            numbers = self._numbers_and_missing[0]
            none = np.zeros(len(numbers), dtype=bool)
            return reduce(np.logical_or, (numbers == float(code) for code in codes), none)
        is_code = [any(map(level.is_code, codes)) for level in self.levels]
        return self.by_level(np.array([*is_code, False]))

    def affirmed(self) -> np.ndarray | None:
        """Who has a yes, or None if the values are not yes and no, true and false, or 1 and 0.
        Words decide before numbers, so that a code 1 labelled `no` is no yes.
        """
        for yes, no in ((_YES, _NO), ((1.0,), (0.0,)), ((1.0, *_YES), (0.0, *_NO))):
            if not self.levels_outside((*yes, *no)):
                return self.matches(yes)
        return None

    def require_codes(self, codes: Sequence[Code], consequence: str) -> np.ndarray:
        """`matches` for codes of the model text. At least one must occur, and any word must be
        spelt as in the data.
        """
        found = self.matches(arguments.values(codes))
        if len(codes) == 1 and found.any():
            return found
        for code in (code for code in codes if not self.matches([code.value]).any()):
            if not found.any():
                problem = f"`{self.name.text}` is never {code.node}, so {consequence}"
                remedy = suggest(str(code.value), self.level_texts(), "values")
                raise DataError(problem, remedy, code.node.span)
            others = [level.text for level in self.levels_outside(arguments.values(codes))]
            close = closest(code.value, others) if isinstance(code.value, str) else None
            # Codes with digits are close to each other by design.
            if close and not any(map(str.isdigit, close)):
                remedy = f"Did you mean `{close}`? If not, remove it."
                raise DataError(f"`{self.name.text}` is never {code.node}", remedy, code.node.span)
            if close:
                self.warn("code_misspelt", code=str(code.node), close=close)
            else:
                self.note("code_absent", code=str(code.node))
        return found

    def note(self, code: str, /, **facts: object) -> None:
        self.findings.tell(note(code, column=self.name.text, **facts))

    def warn(self, code: str, /, **facts: object) -> None:
        self.findings.tell(warning(code, column=self.name.text, **facts))

    def levels_outside(self, codes: Sequence[float | str]) -> list[Level]:
        return [level for level in self.levels if not any(map(level.is_code, codes))]

    def level_texts(self) -> list[str]:
        return [level.text for level in self.levels]

    def advice_for_missing(self, codes: Sequence[float | str]) -> str:
        return _advice("missing", self.missing_codes, codes)

    def check_meant(self, levels: Sequence[Level], taken_as: str) -> list[str]:
        """Refuse those of the levels that are likely codes for missing, and would be `taken_as`
        something else. Return those that only may be.
        """
        suspect = [x for x in levels if x.looks_unknown()]
        suspect = [x for x in suspect if not any(map(x.is_code, self.valid_codes))]
        if likely := [x for x in suspect if fold(x.text) not in _OR_AN_ANSWER]:
            codes = [x.number if x.text == number_text(x.number) else x.text for x in likely]
            self._refuse_codes(codes, f"has a likely code for missing, which would be {taken_as},")
        return [x.text for x in suspect if x not in likely]

    def refuse(self, rows: np.ndarray, complaint: str, remedy: str) -> None:
        """Report the rows of the mask, if there are any, with their first few values."""
        if rows.any():
            values = self.values.iloc[np.flatnonzero(rows)[:4]]
            shown = [listing([number_text(v) if isinstance(v, float) else v]) for v in values]
            problem = f"`{self.name.text}` {complaint} in {self._where(rows, shown)}"
            self.findings.fail(DataError(problem, remedy, self.name.span))

    @property
    def _is_categorical(self) -> bool:
        return isinstance(self.values.dtype, pd.CategoricalDtype)

    def _level(self, value: object, number: float) -> Level:
        if isinstance(value, bool | np.bool_):
            return Level(str(value).lower(), float(value))
        is_float = isinstance(value, float | np.floating)
        text = number_text(number) if is_float else str(value).strip()
        label = self.value_labels.get(number, self.value_labels.get(text, text))
        return Level(label, number)

    def _number_remedy(self, place: int) -> str:
        """What to do about the value at `place`, which is no number that can be used."""
        if self.values.dtype.kind == "M":
            return (
                "These are dates. In `event`, `age(born, exit)` makes an age from two of them; "
                "anywhere else, `year(born)` gives the year."
            )
        number, text = self._numbers_and_missing[0][place], str(self.values.iloc[place]).strip()
        if is_date(text):
            return f"These are dates. `year({self.name})` gives their year."
        other = "," if self.decimal == "." else "."
        if np.isfinite(to_numbers(pd.Series([text]), other)[0]) and np.isnan(number):
            return (
                f"If `{other}` marks decimals, say `--decimal {other}`. If it marks thousands, "
                "remove it."
            )
        if _GROUPED.fullmatch(text):
            return "Remove the separators of thousands. Only spaces are read as such."
        if not np.isfinite(number) and (len(text) > _LONGEST_CODE or not fold(text).isprintable()):
            return "Mend them, or empty the cells if they mean missing."
        code = number if np.isfinite(number) else " ".join(text.split())
        return f"Mend them, or if they mean missing {self.advice_for_missing([code])}."

    def _note_spaced_numbers(self) -> None:
        if self._stored_as_numbers or self.values.dtype.kind == "M":
            return
        _, distinct, numbers, _ = self._distinct
        read = (str(value).strip() for value in distinct[~np.isnan(numbers)])
        if example := next(filter(is_spaced_number, read), None):
            self.note("spaced_thousands", example=Own(fold(example)))

    def _refuse_rounded_codes(self, numbers: np.ndarray) -> None:
        """A code that has too many digits for four bytes, or that was once stored in four."""
        for code in self._missing_numbers:
            with np.errstate(over="ignore"):
                short = np.array([code], dtype=np.float32)
            rounded = {float(short[0]), float(from_rounded(short)[0])} - {code, *self.valid_codes}
            if found := [value for value in sorted(rounded) if (numbers == value).any()]:
                what = f"has what the code {number_text(code)} becomes in a float of four bytes"
                self._refuse_codes(found, what)

    def _refuse_codes(self, codes: Sequence[float | str], complaint: str) -> None:
        remedy = (
            f"If it means missing, {self.advice_for_missing(codes)}. If it is a true value, "
            f"{_advice('valid', self.valid_codes, codes)}."
        )
        self.refuse(self.matches(codes), complaint, remedy)

    def _where(self, rows: np.ndarray, values: Sequence[str] | None = None) -> RowNumbers:
        return where(self.values.index.to_numpy()[rows], values)
