import json
import shlex

import pytest

from heatbs.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """A command line's exit status, its stdout, and the lines of its stderr."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(shlex.split(line))
        out, err = capsys.readouterr()
        return status, out, [line for line in err.splitlines() if "compiling" not in line]

    return run


@pytest.fixture
def record(run):
    def record(line):
        status, out, err = run(f"{line} --json")
        assert (status, err) == (0, [])
        return json.loads(out, parse_constant=pytest.fail)

    return record


@pytest.fixture
def refusal(run):
    """The one line with which a command line is refused."""

    def refusal(line):
        status, out, err = run(line)
        assert (status, out, len(err)) == (2, "", 1)
        assert err[0].startswith("heatbs: error: ")
        return err[0]

    return refusal
