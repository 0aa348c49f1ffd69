"""The notebook runs in a Jupyter kernel, and shows what it was saved with."""

import re
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from tests.support.children import NO_COLLECTOR

NOTEBOOK = Path(__file__).parents[1] / "docs/equation-to-price.ipynb"
ERROR_BAR = re.compile(r"± \S+")  # its digit may vary between CPUs


def shown(notebook):
    """What is printed, and the typeset steps or else the kinds of each other output."""
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    printed = "".join(output.text for output in outputs if output.get("name") == "stdout")
    displays = [output.data.get("text/markdown") or sorted(output.data) for output in outputs if "data" in output]
    return ERROR_BAR.sub("", printed), displays


def test_the_notebook_runs_and_is_current(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.chdir(tmp_path)
    saved, fresh = (nbformat.read(NOTEBOOK, as_version=4) for _ in range(2))
    NotebookClient(fresh, extra_arguments=[f"--IPKernelApp.exec_lines={NO_COLLECTOR}"]).execute()
    printed, displays = shown(fresh)
    assert (printed, displays) == shown(saved)
    assert printed.count("5.573526") == displays.count(["image/png", "text/plain"]) == 3
