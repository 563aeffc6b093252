"""A fit against one entry of R's results, in the forms that common.R gives them."""

import pytest
from support import est, row


def log_likelihood(fit):
    return fit.to_dict()["log_likelihood"]


def assert_matches_mets(fit, theirs, estimates, errors):
    """The tolerance of `estimates` is absolute, and that of `errors` relative."""
    for key, expected in theirs.items():
        ours = row(fit, *key.split())
        assert ours["est"] == pytest.approx(expected["est"], abs=estimates), key
        assert ours["se"] == pytest.approx(expected["se"], rel=errors), key


def assert_matches_openmx(fit, theirs, within):
    """A key is `log_likelihood`, the name of an estimate, or a group that holds estimates."""
    for key, expected in theirs.items():
        if isinstance(expected, dict):
            ours = {name: est(fit, name, key) for name in expected}
        else:
            ours = log_likelihood(fit) if key == "log_likelihood" else est(fit, key)
        assert ours == pytest.approx(expected, abs=within), key
