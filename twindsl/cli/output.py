"""What a command prints, and the files that it writes."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from twindsl.cli.flags import Flags
from twindsl.common.extras import require
from twindsl.common.writing import check_outputs, suffix_of, write_whole
from twindsl.errors import TwinDSLError
from twindsl.results import export, plots
from twindsl.results.privacy import is_withheld
from twindsl.results.result import Result

FILES: Flags = {
    "out": (str, None, "Write the table of estimates: .csv, .xlsx, .md or .tex."),
    "table": (str, None, "Which table to write, if not the estimates."),
    "save": (str, None, "Save the result as .json, for `twindsl show`."),
    "plot": (str, None, "Write a plot: .png, .svg or .pdf."),
    "plot_kind": (str, None, "Which plot, if not the usual one."),
    "plot_model": (str, None, "Which model to plot, of several."),
    "plot_names": (str, None, "The estimates of a forest plot or of draws, as in H2,risk."),
}


def files_of(kind: type[Result]) -> Flags:
    """`FILES`, with help that names the plots of this kind of result."""
    return FILES | {"plot_kind": (str, None, f"One of {', '.join(kind._plots)}.")}


def json_text(record: Any) -> str:
    return json.dumps(record, indent=2, allow_nan=False)


def print_result(result: Result, as_json: bool) -> None:
    print(json_text(result.to_dict()) if as_json else result)


@dataclass(frozen=True)
class Files:
    """The values of the flags in `FILES`."""

    out: str | None = None
    table: str | None = None
    save: str | None = None
    plot: str | None = None
    plot_kind: str | None = None
    plot_model: str | None = None
    plot_names: str | None = None

    @staticmethod
    def taken(options: dict[str, Any], kind: type[Result], inputs: Iterable[object]) -> Files:
        """Take the flags of `FILES` out of `options`, and check them before any work is done."""
        files = Files(**{name: options.pop(name, None) for name in FILES})
        check_outputs([files.out, files.save, files.plot], [*inputs, options.get("diagnoses")])
        files.check(kind)
        return files

    def check(self, kind: type[Result]) -> None:
        if self.out is not None and suffix_of(self.out, export.FORMATS) == ".xlsx":
            require("openpyxl", "files", "writing a workbook")
        if self.table is not None and self.out is None:
            raise TwinDSLError("a table is chosen, but no file for it", "Add `--out FILE`.")
        if self.save is not None:
            suffix_of(self.save, [".json"])
        if self.plot is not None:
            suffix_of(self.plot, plots.SUFFIXES)
            plots.require_matplotlib()
        elif self.plot_kind or self.plot_model or self.plot_names:
            raise TwinDSLError("a plot is chosen, but no file for it", "Add `--plot FILE`.")
        if self.plot_kind is not None:
            plots.check_kind(self.plot_kind, kind._plots)

    def write(self, result: Result) -> None:
        if self.save is not None:
            result.save(self.save)
        if self.out is not None:
            result.export(self.out, self.table)
        if self.plot is not None and is_withheld(result._record):
            print(f"{self.plot} is not written: the estimates are withheld.", file=sys.stderr)
        elif self.plot is not None:
            figure = result.plot(self.plot_kind, model=self.plot_model, names=self.plot_names)
            write_whole(self.plot, plots.render(figure, suffix_of(self.plot, plots.SUFFIXES)))

    def deliver(self, result: Result, as_json: bool) -> None:
        """Files come first, as a pipe may close; the result is printed even if one fails."""
        try:
            self.write(result)
        finally:
            print_result(result, as_json)
