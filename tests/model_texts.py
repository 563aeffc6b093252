"""Model text for the tests of the language, which need no data and no fit."""

import pytest

from twindsl.errors import ModelError
from twindsl.language.source import spec_of

HEAD = "pair: id; zygosity: zyg\n"
ONE = HEAD + "outcome: y = continuous(y)\n"
TWO = HEAD + "outcome: x = continuous(x); outcome: y = continuous(y)\n"
THREE = TWO + "outcome: z = binary(z)\n"
ACE = ONE + "y =~ A + C + E\n"
BOTH = TWO + "x + y =~ A + C + E\n"


def read(text):
    return spec_of(text, "model")


def body(spec):
    """Its lines, apart from those of the layout and the outcomes."""
    lines = (" ".join(line.split()) for line in str(spec).splitlines() if line)
    return [line for line in lines if not line.startswith(("pair:", "zygosity:", "outcome:"))]


def assert_refused(text, token, words):
    with pytest.raises(ModelError) as caught:
        read(text)
    span = caught.value.span
    assert span.text[span.start : span.stop] == token
    assert words in str(caught.value)
    assert caught.value.remedy
