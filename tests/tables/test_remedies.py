"""Each refusal of a table is followed as a user would, and the table is then read rightly."""

import datetime
import re

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from support import ACE, CONTINUOUS

import twindsl
from twindsl.errors import DataError
from twindsl.tables.dates.days import to_dates
from twindsl.tables.options import ReadOptions
from twindsl.tables.read import read_table

BORN = (datetime.date(1950, 2, 1) - datetime.date(1970, 1, 1)).days
MODEL = CONTINUOUS + ACE


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "twins.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, ReadOptions(used={"a", "b"}.__contains__, **options)).frame

    return read


@pytest.fixture(scope="module")
def twins():
    data = twindsl.simulate(mz=40, dz=40, outcome="continuous").data[["id", "zyg", "y"]]
    return data.assign(y=(1e6 + 2e5 * data["y"]).round(1))


def remedy(action, *arguments, **options):
    with pytest.raises(DataError) as caught:
        action(*arguments, **options)
    return caught.value.remedy


@pytest.mark.parametrize(
    ("content", "words", "options", "expected"),
    [
        ("a;b\n1;1,234\n", "`--decimal ,`", {"decimal": ","}, 1.234),
        ("a;b\n1;1.234\n", "`--decimal .`", {"decimal": "."}, 1.234),
        ("a;b\n174.9;1,5\n", "`--decimal ,`", {"decimal": ","}, 1.5),
        ('a,b\n174.9,"1,5"\n', "`--decimal ,`", {"decimal": ","}, 1.5),
        ("1,2\n3,4\na,b\n5,6\n", "--header-row", {"header_row": 3}, 6),
        ("\n" * 150 + "a,b\n5,6\n", "--header-row", {"header_row": 151}, 6),
        ("a:b\nx, y:2\nx, z:2\nx, y, z:2\nx, y:2\nx, y:2\n", "--separator", {"separator": ":"}, 2),
        ("a,b\nü,1\nx,2\n".encode("cp850"), "--encoding", {"encoding": "cp850"}, 2),
        ("a,b\nüü,1\nx,2\n".encode("cp850"), "--encoding", {"encoding": "cp850"}, 2),
        ("1,MZ\n3,DZ\n", "--columns", {"columns": "b,zyg"}, 3),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_flag_that_is_offered(read, content, words, options, expected):
    assert words in remedy(read, content)
    assert read(content, **options)["b"].iloc[-1] == expected


@pytest.mark.parametrize(
    ("content", "words", "mended", "expected"),
    [
        ("a,b\n1,2,5\n3,4,5\n", "quotes", 'a,b\n1,"2,5"\n3,"4,5"\n', 4.5),
        ("a b\nx 2\nx 3\nx 5 743\n", "`5 743`", 'a b\nx 2\nx 3\nx "5 743"\n', "5 743"),
        ("my a b\n1 2\n3 4\n", "quotes round names", '"my a" b\n1 2\n3 4\n', 4),
        ('a,b\n"x,2\ny,3\n', "close the quote", 'a,b\n"x",2\ny,3\n', 3),
    ],
)
def test_edit_that_is_offered(read, content, words, mended, expected):
    assert words in remedy(read, content)
    assert read(mended)["b"].iloc[-1] == expected


@pytest.mark.parametrize("encoding", ["cp1252", "cp850", "latin-1", "mac-roman"])
def test_encoding_of_a_statistical_file(encoding, tmp_path):
    path = tmp_path / "twins.dta"
    pyreadstat.write_dta(pd.DataFrame({"land": ["F@r@erne"]}), str(path))
    path.write_bytes(path.read_bytes().replace(b"F@r@erne", "Færøerne".encode(encoding)))
    assert "--encoding" in remedy(read_table, path)
    assert read_table(path, ReadOptions(encoding=encoding)).frame["land"][1] == "Færøerne"


@pytest.mark.parametrize(
    ("born", "order"),
    [("01/02/1950", "dmy"), ("01021950", "dmy"), (2011950, "mdy"), (18295, "excel")],
)
def test_order_of_dates_that_is_offered(born, order):
    columns = {"born": pd.Series([born]), "exit": pd.Series(["2000-01-01"])}
    assert f"`--dates {order}`" in remedy(to_dates, columns, None)
    assert to_dates(columns, order)[0]["born"].day[0] == BORN


@pytest.mark.parametrize(
    ("born", "end", "order"),
    [
        (310150, 311299, None),
        (11588227200, 11903760000, None),
        ("19500230", "20000101", None),
        ("31021950", "01012000", "dmy"),
        ("01/02/1950", 36526, "excel"),
        (31011950, 36526, "excel"),
    ],
)
def test_no_order_of_dates_is_offered_that_cannot_help(born, end, order):
    columns = {"born": pd.Series([born]), "exit": pd.Series([end])}
    assert "--dates" not in remedy(to_dates, columns, order)


@pytest.mark.parametrize(
    "cell", ["N/A", 'a "b"', "not  asked", "not\u00a0asked", "x" * 60, np.inf, -np.inf, 1e99]
)
def test_missing_code_that_is_offered(twins, cell):
    data = twins.assign(y=[cell, *twins["y"][1:]])
    (line,) = re.findall("`(missing: .*)`", remedy(twindsl.fit, MODEL, data))
    assert twindsl.Model(MODEL + line).check(data).to_dict()["data"]["left_out"] == {"missing y": 1}


@pytest.mark.parametrize("cell", ["N/A", -9999])
def test_missing_code_is_offered_with_those_that_are_declared(twins, cell):
    data = twins.assign(y=[cell, -1, *twins["y"][2:]])
    try:
        said = twindsl.fit(MODEL + "missing: -1", data).to_dict()["warnings"]
    except DataError as error:
        said = [error.remedy]
    (line,) = re.findall("`(missing: .*?)`", " ".join(said))
    assert twindsl.Model(MODEL + line).check(data).to_dict()["data"]["left_out"] == {"missing y": 2}


def test_missing_code_for_an_age_has_all_its_digits(twins):
    model = MODEL.replace("continuous(y)", "event(y, status, cause = 1)")
    data = twins.assign(y=[-9999999, *twins["y"][1:]], status=1)
    assert "`missing: c(-9999999)`" in remedy(twindsl.fit, model, data)


@pytest.mark.parametrize("space", " \u00a0\u2009\u202f", ids=ascii)
@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("\t", ",")])
def test_spaces_between_thousands_are_read(twins, space, separator, mark, tmp_path):
    written = [f"{y:,.1f}".replace(",", space).replace(".", mark) for y in twins["y"]]
    data = twins.assign(id="p" + twins["id"].astype(str), y=written)
    data.to_csv(tmp_path / "twins.csv", sep=separator, index=False)
    fit = twindsl.fit(MODEL, tmp_path / "twins.csv")
    pd.testing.assert_frame_equal(fit.estimates, twindsl.fit(MODEL, twins).estimates)
    assert "spaces separate thousands" in " ".join(fit.to_dict()["notes"])


def test_ids_with_spaces_stay_apart(read):
    assert read("id,b\n5 743,1\n5743,2\n")["id"].tolist() == ["5 743", "5743"]


@pytest.mark.parametrize("cell", ["5'743", "5,743.5", "1.234.567"])
def test_other_separators_of_thousands_are_not_called_missing(twins, cell):
    found = remedy(twindsl.fit, MODEL, twins.assign(y=[cell, *twins["y"][1:]]))
    assert "separators of thousands" in found


def test_decimal_comma_in_the_text_of_a_typed_table(twins):
    data = twins.assign(y=twins["y"].astype(str).str.replace(".", ","))
    assert "`--decimal ,`" in remedy(twindsl.fit, MODEL, data)
    ours = twindsl.fit(MODEL, data, decimal=",")
    pd.testing.assert_frame_equal(ours.estimates, twindsl.fit(MODEL, twins).estimates)
