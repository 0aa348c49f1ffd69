"""The public types accept the programs that work, and refuse those that do not."""

import inspect
import os
import runpy
import subprocess
import sys
from dataclasses import fields
from pathlib import Path
from typing import Any, get_type_hints

import pytest

import heatbs as hb

ROOT = Path(__file__).parents[1]
RIGHT = runpy.run_path(str(ROOT / "tests/types/right.py"))


def test_mypy_passes_the_right_programs_and_reports_each_wrong_line(tmp_path):
    # As for a user, the package's own settings do not apply and its insides are not reported on.
    # No public type comes from Numba, or from IPython, which Matplotlib names. They would be half of what is read.
    (config := tmp_path / "mypy.ini").write_text(
        "[mypy]\n[mypy-numba.*,IPython.*]\nfollow_imports = skip\nfollow_imports_for_stubs = True\n"
    )
    flags = ["--strict", f"--config-file={config}", "--follow-imports=silent", "--ignore-missing-imports"]
    command = [sys.executable, "-m", "mypy", *flags, f"--cache-dir={os.devnull}", "tests/types"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "Success: no issues found in 2 source files\n"


@pytest.mark.parametrize("name", ["a_fit", "one_contract", "batches", "functions", "changes", "heat_problems", "books"])
def test_a_right_program_runs(name):
    result = RIGHT[name]()
    assert (result is None) == (inspect.signature(RIGHT[name]).return_annotation is None)


@pytest.mark.parametrize("name", ["Option", "Market", "Barrier", "Dividend", "Curve", "Greeks", "Parity", "ImpliedVol"])
def test_the_annotations_can_be_read_at_run_time(name):
    hints = get_type_hints(getattr(hb, name))
    assert list(hints) == [field.name for field in fields(getattr(hb, name))]
    assert Any not in hints.values()
