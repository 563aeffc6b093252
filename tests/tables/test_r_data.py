"""R files with what `rdata` cannot write, put together in R's own format (XDR, version 3)."""

import struct

import numpy as np
import pandas as pd
import pytest
from register_forms import zstd
from support import ACE, BINARY, said

import twindsl
from twindsl.errors import DataError
from twindsl.tables.dates.days import to_dates
from twindsl.tables.read import read_table

NA_REAL, NA_INTEGER = bytes.fromhex("7ff00000000007a2"), -(2**31)
WITH_ATTRIBUTES, WITH_TAG = 1 << 9, 1 << 10


def words(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


NULL = words(254)


def letters(text):
    return words(9, -1) if text is None else words(9, len(text)) + text.encode()


def symbol(name):
    return words(1) + letters(name)


def strings(*texts):
    return words(16, len(texts)) + b"".join(map(letters, texts))


def integers(*numbers):
    return words(13, len(numbers), *(NA_INTEGER if x is None else x for x in numbers))


def reals(*numbers):
    cells = (NA_REAL if x is None else struct.pack(">d", x) for x in numbers)
    return words(14, len(numbers)) + b"".join(cells)


def pairs(items):
    return b"".join(words(2 | WITH_TAG) + symbol(k) + v for k, v in items.items()) + NULL


def named_list(items, attributes=()):
    named = pairs({"names": strings(*items), **dict(attributes)})
    return words(19 | WITH_ATTRIBUTES, len(items)) + b"".join(items.values()) + named


def frame(rows, **columns):
    return named_list(columns, {"class": strings("data.frame"), "row.names": integers(None, -rows)})


def short_form(name, state):
    described = b"".join(words(2) + x for x in (symbol(name), symbol("base"), integers(16)))
    return words(238) + described + NULL + state + NULL


def as_character(numbers, scipen=0):
    return short_form("deferred_string", words(2) + numbers + integers(scipen))


@pytest.fixture
def save(tmp_path):
    def save(one=None, **several):
        head = b"X\n" + words(3, 0x40400, 0x30500, 5) + b"UTF-8"
        content = head + one if one else b"RDX3\n" + head + pairs(several)
        (tmp_path / "twins").write_bytes(content)
        return tmp_path / "twins"

    return save


@pytest.mark.parametrize(
    ("column", "expected"),  # As R 4.6 prints them.
    [
        (as_character(reals(1, None, np.nan, -0.0, np.inf)), ["1", None, None, "0", "Inf"]),
        (as_character(reals(1e5, 0.1 + 0.2, 1e-4)), ["1e+05", "0.3", "1e-04"]),
        (as_character(reals(1 / 3, 1234567890123457)), ["0.333333333333333", "1234567890123457"]),
        (as_character(reals(1e5), scipen=100), ["100000"]),
        (as_character(integers(100_000, None, -3)), ["100000", None, "-3"]),
        (strings("nan", None), ["nan", None]),
        (short_form("compact_intseq", reals(4, 4, -1)), [4, 3, 2, 1]),
    ],
    ids=["special", "exponent", "digits", "scipen", "integers", "real text", "falling"],
)
def test_vectors_in_short_form(save, column, expected):
    assert read_table(save(frame(len(expected), x=column))).frame["x"].tolist() == expected


def test_missing_outcomes_and_ids_are_left_out_after_as_character(save):
    data = twindsl.simulate(mz=100, dz=100, risk=0.3, outcome="binary").data
    ids, cases = data["id"].tolist(), data["y"].tolist()
    ids[0] = ids[2] = None
    cases[10:50] = [None] * 40
    columns = {"id": as_character(integers(*ids)), "y": as_character(reals(*cases))}
    path = save(frame(400, zyg=strings(*data["zyg"]), **columns))
    model = BINARY.replace("(y)", "(y, case = 1)") + ACE
    ours, plain = twindsl.fit(model, path), twindsl.fit(model, data.assign(id=ids, y=cases))
    assert ours.to_dict()["data"]["left_out"] == {"missing pair id": 2, "missing y": 40}
    pd.testing.assert_frame_equal(ours.estimates, plain.estimates)


TABLE = frame(2, x=integers(5, 6))
MATRIX = words(13 | WITH_ATTRIBUTES, 2, 5, 6) + pairs({"dim": integers(2, 1)})
RAW = words(24, 3) + b"abc"


def test_file_packed_with_zstd(save):
    path = save(TABLE)
    path.write_bytes(zstd(path.read_bytes()))
    assert read_table(path).frame["x"].tolist() == [5, 6]


def test_table_is_found_among_other_objects(save):
    path = save(m=MATRIX, none=frame(0, x=integers()), twins=TABLE, n=reals(1))
    assert said(read_table(path).notes) == ("Read the data frame `twins`.",)


@pytest.mark.parametrize(
    "other",
    [RAW, words(250), words(252), short_form("of_a_package", NULL)],
    ids=["raw", "base namespace", "unbound value", "short form"],
)
def test_object_that_cannot_be_parsed_is_not_called_damage(save, other):
    with pytest.raises(DataError, match=r"only R can read.*\n.*`load`.*saveRDS"):
        read_table(save(twins=TABLE, other=other))


def test_unknown_type_is_damage(save):
    with pytest.raises(DataError, match="damaged"):
        read_table(save(twins=TABLE, other=words(99)))


@pytest.mark.parametrize(
    ("objects", "message"),
    [
        ({"n": reals(1), "m": MATRIX}, r"`n` .a vector., `m` .a matrix.\n.*as.data.frame\(m\)"),
        ({"all": named_list({"n": reals(1), "t": TABLE})}, r"a list.\n.*saveRDS\(all\[\[2]],"),
        ({"one": named_list({"t": TABLE}, {"class": strings("lm")})}, r"class `lm`.\nName the"),
    ],
    ids=["matrix", "list", "model"],
)
def test_file_with_no_data_frame_says_what_it_holds(save, objects, message):
    with pytest.raises(DataError, match=message):
        read_table(save(**objects))


@pytest.mark.parametrize("zone", [None, "", "Europe/Copenhagen"])
def test_local_times_keep_their_dates(save, zone):
    dates = pd.to_datetime(["1926-03-14", "1981-07-01", "2006-05-20", "2010-12-31"])
    seconds = [each.timestamp() for each in dates.tz_localize("Europe/Copenhagen")]
    attributes = {"class": strings("POSIXct", "POSIXt")} | (
        {} if zone is None else {"tzone": strings(zone)}
    )
    column = words(14 | WITH_ATTRIBUTES) + reals(*seconds)[4:] + pairs(attributes)
    (found,) = to_dates(read_table(save(frame(4, born=column))).columns, None)[0].values()
    assert found.day.tolist() == (dates - pd.Timestamp("1970-01-01")).days.tolist()
