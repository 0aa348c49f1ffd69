"""The wheel holds the package, the whole package and nothing else."""

import subprocess
import sys
import zipfile
from importlib.metadata import distributions
from pathlib import Path

import pytest

import heatbs.cli

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    # The backend is called directly, since a front end would download it again.
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=ROOT, check=True)
    (path,) = folder.glob("*.whl")
    return path


def test_holds_every_source_file_and_no_other(wheel):
    with zipfile.ZipFile(wheel) as archive:
        files = {name for name in archive.namelist() if ".dist-info/" not in name}
    sources = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("heatbs/**/*.py")}
    assert files == {*sources, "heatbs/py.typed", "heatbs/studies/verification/values.csv"}


def test_declares_the_command(wheel):
    (distribution,) = distributions(path=[str(wheel)])
    (command,) = distribution.entry_points.select(group="console_scripts")
    assert command.name == "heatbs"
    assert command.load() is heatbs.cli.main
