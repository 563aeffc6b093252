from functools import partial

import pytest
from hypothesis import settings
from support import run_command

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def cli(capsys):
    return partial(run_command, capsys)
