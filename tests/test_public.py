"""docs/api.md is the public surface: its names, signatures and flags are the package's, and the package has no more."""

import inspect
import re
from dataclasses import fields, is_dataclass
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import pytest
import typer

import heatbs as hb
from heatbs.cli.app import app

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/api.md").read_text(encoding="utf-8").replace("\n  ", " ")  # each item on one line
ROW = re.compile(r"^- `([\w.]+)(\(.*?\))?`(.*)", re.MULTILINE)
SECTIONS = re.findall(r"^## `([\w.]+)`$(.*?)(?=^## )", PAGE, re.MULTILINE | re.DOTALL)
# For each module and each name in it: the signature, if one is shown, and the attributes that its line names.
LISTED = {
    module: {name: (shown, set(re.findall(r"`\.(\w+)`", line))) for name, shown, line in ROW.findall(text)}
    for module, text in SECTIONS
}
NAMES = [(module, name) for module, rows in LISTED.items() for name in rows]


def find(module, name):
    return attrgetter(name)(import_module(module))


def signature(function):
    """As the page writes it: with no `self` and no annotations."""
    parameters = inspect.signature(function).parameters.values()
    text = str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters if each.name != "self"]))
    return re.sub(r"<built-in function (\w+)>", r"\1", text).replace("<factory>", "{}")


def attributes(thing):
    if thing is hb.Solution:  # it sets some of them when it is built
        thing = hb.solve(hb.Option("put", 100, 0), hb.Market(100, 0.05, 0.2))
    if thing is hb.DealSolution:  # what it adds
        return {name for name in vars(thing) if not name.startswith("_") and not hasattr(hb.Solution, name)}
    names = {*dir(thing), *(field.name for field in (fields(thing) if is_dataclass(thing) else ()))}
    return {name for name in names if not name.startswith("_")}


def test_only_the_listed_modules_export_anything():
    sources = [path for path in ROOT.glob("heatbs/**/*.py") if re.search(rb"(?m)^__all__", path.read_bytes())]
    exporting = {".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__") for path in sources}
    assert exporting == set(LISTED)


@pytest.mark.parametrize("module", LISTED)
def test_a_module_exports_what_is_listed(module):
    assert set(import_module(module).__all__) == {name for name in LISTED[module] if "." not in name}


@pytest.mark.parametrize(("module", "name"), NAMES)
def test_a_row_is_true(module, name):
    thing, (shown, named) = find(module, name), LISTED[module][name]
    assert thing.__doc__
    assert named <= attributes(thing)
    if shown or inspect.isfunction(thing):
        assert shown == signature(thing)


@pytest.mark.parametrize("module", ["heatbs", "heatbs.heat"])
def test_no_class_of_the_core_has_an_unlisted_attribute(module):
    for name, (shown, named) in LISTED[module].items():
        thing = find(module, name)
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            methods = {row.partition(".")[2] for row in LISTED[module] if row.startswith(f"{name}.")}
            arguments = set(inspect.signature(thing).parameters) if shown else set()
            assert attributes(thing) <= named | methods | arguments, name


def test_the_commands_and_their_flags_are_those_listed():
    rows = re.findall(r"^- `heatbs (\w+)(.*)", PAGE, re.MULTILINE)
    commands = typer.main.get_command(app).commands
    assert {name: set(re.findall(r"`(-[\w-]+)`", line)) for name, line in rows} == {
        name: {flag for parameter in command.params for flag in parameter.opts if flag.startswith("-")}
        for name, command in commands.items()
    }
