"""The examples in README.md and docs/ run, and print what they show. Their links resolve.

A page's blocks run in order, in one namespace and a folder with the CSV files that it links. A `python` block is a
doctest if it has `>>>`, and a script otherwise. In a `console` block, each `$ heatbs ...` is compared with the lines
below it, if there are any: stdout and then stderr, where `...` stands for anything.
"""

import doctest
import io
import re
import shlex
import shutil
import textwrap
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from heatbs.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^ *```(python|console)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ heatbs\b(.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
LINK = re.compile(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)")
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def matches(shown, printed):
    """Whether the words are the same, and the numbers too, beyond the rounding that varies between CPUs."""
    if doctest.OutputChecker().check_output(shown, printed, LOOSELY):
        return True
    words = [NUMBER.sub("#", text).split() for text in (shown, printed)]
    expected, got = ([float(number) for number in NUMBER.findall(text)] for text in (shown, printed))
    return words[0] == words[1] and got == pytest.approx(expected, rel=1e-9, abs=1e-10)


def run_python(code, namespace, where):
    if ">>>" not in code:
        exec(compile(code, where, "exec"), namespace)
        return
    test = doctest.DocTestParser().get_doctest(code, namespace, where, None, 0)
    report = io.StringIO()
    runner = doctest.DocTestRunner(verbose=False, optionflags=LOOSELY)
    assert not runner.run(test, out=report.write, clear_globs=False).failed, report.getvalue()
    namespace.update(test.globs)


def run_console(text, where):
    for arguments, shown in COMMAND.findall(text.replace("\\\n", " ")):
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
            status = main(shlex.split(arguments, comments=True))
        printed = out.getvalue() + re.sub(r"heatbs: compiling.*\n", "", err.getvalue())
        report = f"{where}: heatbs{arguments} printed\n{printed}"
        assert status == (2 if "heatbs: error:" in shown else 0), report
        assert not shown.strip() or matches(shown, printed), report


def run_page(text, name):
    namespace = {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        line = text.count("\n", 0, block.start()) + 1
        code, where = textwrap.dedent(block[2]), f"{name}, block at line {line}"
        if block[1] == "python":
            run_python(code, namespace, where)
        else:
            run_console(code, where)


@pytest.fixture(autouse=True)
def _empty_folder_and_no_windows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: None)
    yield
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_page(page):
    for file, _ in links(page):
        if file.suffix == ".csv":
            shutil.copy(file, ".")
    run_page(page.read_text(encoding="utf-8"), page.name)


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    return [((page.parent / (name or page.name)).resolve(), anchor) for name, anchor in LINK.findall(prose(page))]


def broken_links(page):
    return [
        (file, anchor) for file, anchor in links(page) if not file.exists() or (anchor and anchor not in anchors(file))
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_resolve(page):
    assert broken_links(page) == []


def test_broken_links_are_found(tmp_path):
    page = tmp_path.resolve() / "page.md"
    page.write_text("# A `b.c`\n[right](#a-bc) [right](page.md) [wrong](page.md#d) ![wrong](e.png)")
    assert broken_links(page) == [(page, "d"), (page.with_name("e.png"), "")]


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    docs = ROOT.resolve() / "docs"
    assert set(docs.glob("*.md")) <= {file for file, _ in links(ROOT / "README.md")}
    assert set(docs.glob("images/*")) <= {file for page in PAGES for file, _ in links(page)}


@pytest.mark.parametrize("package", ["pricing", "refinement", "heat"])
def test_the_map_of_the_code_names_real_files(package):
    section = prose(ROOT / "docs/code.md").split(f"## `heatbs/{package}`")[1].split("\n## ")[0]
    named = re.findall(r"`([\w/]+(?:\.py|/))`", section)
    assert named
    assert [name for name in named if not (ROOT / "heatbs" / package / name).exists()] == []


PUT = "$ heatbs price put --spot 90 --strike 100 --expiry 0 \\\n  --rate 5% --vol 20%"


def test_right_examples_pass():
    blocks = [
        "python\na = 1",
        "python\n>>> b = a + 1",
        "python\n>>> b\n2",
        f"console\n{PUT}\n...\nvalue 10 0.0e+00 10\n...\n$ ls\nanything",
        "console\n$ heatbs prise\nheatbs: error: ...",
    ]
    run_page("".join(f"```{block}\n```\n" for block in blocks), "page")


@pytest.mark.parametrize(
    "block",
    [
        "python\nassert 1 + 1 == 3",
        "python\n>>> 1 + 1\n3",
        "console\n$ heatbs prise",
        f"console\n{PUT}\n...\nvalue 11 0.0e+00 10\n...",
    ],
)
def test_wrong_examples_fail(block):
    with pytest.raises(AssertionError):
        run_page(f"```{block}\n```\n", "page")


def test_numbers_may_differ_only_by_rounding():
    assert matches("value 5.573526022256971 residual 1.4e-14", "value 5.573526022256985 residual -7.1e-15")
    assert not matches("value 5.573526", "value 5.573527")
    assert not matches("value 5.573526", "delta 5.573526")
