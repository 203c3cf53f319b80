import os
import sys

import pytest

pytest.register_assert_rewrite("tests.support")

from flowgraph import cli  # noqa: E402
from tests.support import Bench  # noqa: E402


@pytest.fixture(scope="session", autouse=True)
def _cache_apart_from_the_users(tmp_path_factory):
    os.environ["FLOWGRAPH_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs a command in this process, and gives its status, output and error output."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["flowgraph", *arguments])
        return cli._run(), *capsys.readouterr()

    return run
