"""What only a process of its own can show: imports, encodings, pipes and signals."""

import errno
import io
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import heatbs as hb
from heatbs.cli import main

ROOT = Path(__file__).parents[2]
PUT = "price put --spot 100 --strike 100 --expiry 1 --rate 5% --vol 20%"
HEAVY = {"numpy", "numba", "scipy", "sympy", "matplotlib"}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and signals")


def start(line, stdout=subprocess.PIPE, **env):
    command = [sys.executable, "-m", "heatbs", *line.split()]
    return subprocess.Popen(
        command, cwd=ROOT, env=os.environ | env, stdout=stdout, stderr=subprocess.PIPE, encoding="utf-8"
    )


@pytest.mark.parametrize(
    ("line", "shown", "unwanted"),
    [
        ("--version", f"heatbs {hb.__version__}", HEAVY),
        ("--help", "price", HEAVY),
        ("price --help", "Usage", HEAVY),
        (PUT, "5.5735", {"sympy", "matplotlib", "rich"}),
    ],
)
def test_loads_only_what_it_needs_and_prints_on_a_narrow_ascii_terminal(line, shown, unwanted):
    # At this width Rich cuts words short with an ellipsis, which ASCII lacks.
    process = start(line, PYTHONPROFILEIMPORTTIME="1", PYTHONIOENCODING="ascii", COLUMNS="40")
    out, err = process.communicate()
    assert process.returncode == 0, err
    assert shown in out
    loaded = {row.rpartition("|")[2].strip().partition(".")[0] for row in err.splitlines()}
    assert loaded & {"typer", *unwanted} == {"typer"}


@posix_only
@pytest.mark.parametrize(
    ("line", "closed"),
    [
        (f"heatbs {PUT}", "stdout"),
        ("heatbs --help", "stdout"),
        ("heatbs price put", "stderr"),
        ("derivations parity", "stdout"),
    ],
)
def test_a_closed_pipe_is_quiet_and_is_no_failed_check(line, closed):
    reader, writer = os.pipe()
    os.close(reader)
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, closed: writer}
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    done = subprocess.run([sys.executable, "-m", *line.split()], cwd=ROOT, env=buffered, encoding="utf-8", **streams)
    os.close(writer)
    assert done.returncode == 141
    assert not re.search("Traceback|rror|pipe", done.stderr or "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("line", ["--version", "--help"])
def test_a_full_disk_is_one_line(line):
    with open("/dev/full", "w") as full:
        process = start(line, full, PYTHONUNBUFFERED="")
    assert (process.communicate()[1], process.returncode) == ("heatbs: error: [Errno 28] No space left on device\n", 2)


def test_windows_calls_a_closed_pipe_an_invalid_argument(monkeypatch, capsys):
    class Closed(io.StringIO):
        def flush(self):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(sys, "stdout", Closed())
    assert (main(["--version"]), capsys.readouterr().err) == (141, "")


@posix_only
def test_a_first_run_says_that_it_is_compiling_and_ctrl_c_stops_it_quietly(tmp_path):
    # A child ignores Ctrl-C if its parent does, as one started in the background may.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = start(PUT, NUMBA_CACHE_DIR=str(tmp_path))
    signal.signal(signal.SIGINT, before)
    notice = process.stderr.readline()
    process.send_signal(signal.SIGINT)
    assert process.communicate() == ("", "")
    assert "compiling" in notice
    assert process.returncode == 130
