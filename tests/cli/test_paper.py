"""`heatbs paper`. The numbers themselves are tested in tests/studies/test_paper.py."""

import csv
from pathlib import Path

import pytest
from matplotlib.image import imread

from heatbs.cli import main
from heatbs.studies.paper import walks
from heatbs.studies.paper.run import experiments


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_figure_is_written_with_its_numbers(capsys):
    assert main(["paper", "--out", "new/figures", "--seed", "3"]) == 0
    out, err = capsys.readouterr()
    folder = Path("new/figures")
    expected = {folder / f"{name}.{suffix}" for name in experiments(3) for suffix in ("csv", "png")}
    assert set(map(Path, out.splitlines())) == set(folder.iterdir()) == expected
    assert "12/12" in err
    assert "warning" not in err
    assert all(imread(path)[::4, ::4, :3].std() > 0.05 for path in folder.glob("*.png"))
    rows = csv.DictReader((folder / "random-walk.csv").read_text(encoding="utf-8").splitlines())
    assert [float(row["spot"]) for row in rows] == walks.realisations(3)["spot"].tolist()


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ([], "--out"),
        (["--out", ""], "path of a folder"),
        (["--out", "file"], "it is not a folder"),
        (["--out", "file/below"], "cannot write to file"),
        (["--out", "x" * 300], "cannot write to x"),
        (["--out", "taken"], "frames.png"),
        (["--out", "new", "--seed", "-1"], "seed must be"),
        (["--out", "new", "--seed", "one"], "--seed"),
    ],
)
def test_bad_input_is_refused_in_one_line_before_any_work(arguments, reason, capsys):
    Path("file").write_text("mine")
    Path("taken/frames.png").mkdir(parents=True)
    before = set(Path().rglob("*"))
    assert main(["paper", *arguments]) == 2
    out, err = capsys.readouterr()
    (line,) = err.splitlines()
    assert line.startswith("heatbs: error: ")
    assert reason in line
    assert (out, set(Path().rglob("*")), Path("file").read_text()) == ("", before, "mine")
