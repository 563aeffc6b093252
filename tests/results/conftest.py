import pytest
from support import ACE, EVENT

import twindsl


@pytest.fixture(scope="session")
def register():
    return twindsl.simulate(mz=1200, dz=1200, risk=0.2).data


@pytest.fixture(scope="session")
def fit(register):
    return twindsl.fit(EVENT + ACE, register, naive=True)


@pytest.fixture(scope="session")
def report(register):
    return twindsl.report(EVENT + ACE, register, ages=[75, 85, 95])


@pytest.fixture(scope="session")
def labels():
    return ["<script>", "a_b & 5%", "$x$", "=1+1"]


@pytest.fixture(scope="session")
def labelled(register, labels):
    """A report whose groups, strata and outcome have names that mean something in some format."""
    data = register.assign(place=[labels[i % 4] for i in register["id"]])
    model = EVENT.replace(" y =", " `<b>$y$` =") + "group: place\n`<b>$y$` =~ A + E\n"
    return twindsl.report(
        model + "censoring ~ km(place)", data, ages=[85, 95], components="AE", intervals="wald"
    )


@pytest.fixture
def inputs(register, tmp_path, monkeypatch):
    """A model and its data, in the working folder."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ace.twin").write_text(EVENT + ACE)
    register.to_csv("register.csv", index=False)
    return "ace.twin", "register.csv"
