"""A small job never waits for the compiler, a large one never crawls, and prices need no Numba."""

import os
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import FunctionType
from unittest.mock import Mock

import pytest

import heatbs as hb
from heatbs.cli import main
from heatbs.heat.core import kernel
from heatbs.tiers import jit, policy
from heatbs.tiers.compiler import Machine, machine_of
from heatbs.tiers.jit import tier
from heatbs.tiers.marks import Entry
from tests.support.books import standard_book, with_terms
from tests.support.children import NO_COLLECTOR

ROOT = Path(__file__).parents[2]
PRICE = "price put --spot 100 --strike 100 --expiry 1 --rate 5% --vol 20%"
AMERICAN = "hb.price(hb.Option('put', 100, 1.0, 'american'), hb.Market(100, 0.05, 0.2), tol=1e-4).value"


def is_compiled(toy):
    return bool(machine_of(toy).overloads)


def test_a_small_job_runs_as_python_and_says_nothing(load, caplog):
    toy = load()
    with tier("auto"):
        assert (toy(1.0, 20.0), is_compiled(toy), caplog.text) == (20, False, "")


def test_a_large_job_is_compiled_before_it_starts_and_says_so_once(load, caplog):
    toy = load()
    toy.forecast = lambda *_: policy.PATIENCE
    with tier("auto"):
        assert (toy(1.0, 20.0), toy(1.0, None), len(machine_of(toy).overloads)) == (20, 8, 2)
    assert [record.getMessage()[:17] for record in caplog.records] == ["heatbs: compiling"]


def test_a_loop_of_small_jobs_is_compiled_once_it_has_used_up_the_patience(load, monkeypatch):
    toy, clock = load(), iter(range(100))
    monkeypatch.setattr(jit.time, "thread_time", lambda: next(clock))  # each call takes a second
    with tier("auto"):
        assert [toy(1.0, None) == 8 and is_compiled(toy) for _ in range(5)] == [False, False, False, True, True]


def test_what_the_cache_has_is_used_for_any_job(load, caplog):
    load()(1.0, None)
    caplog.clear()
    toy = load()
    with tier("auto"):
        assert (toy(1.0, None), toy(1.0, 20.0)) == (8, 20)
    assert (len(machine_of(toy).stats.cache_hits), len(machine_of(toy).overloads), caplog.text) == (1, 1, "")


@pytest.mark.parametrize(
    ("ours", "numbas", "compiles"),
    [("always", "0", True), (" Always", "1", True), ("never", "0", False), ("", "1", False), ("auto", "0", True)],
)
def test_the_environment_overrides_the_choice(load, monkeypatch, ours, numbas, compiles):
    toy = load()
    toy.forecast = lambda *_: 1e9
    monkeypatch.setenv("HEATBS_COMPILE", ours)
    monkeypatch.setenv("NUMBA_DISABLE_JIT", numbas)
    with tier(None):
        assert (toy(1.0, None), is_compiled(toy)) == (8, compiles)


def test_a_wrong_setting_is_refused(load, monkeypatch):
    monkeypatch.setenv("HEATBS_COMPILE", "yes")
    with tier(None), pytest.raises(hb.InputError, match=r"HEATBS_COMPILE must be .*auto"):
        load()(1.0, None)


def test_what_numba_cannot_compile_runs_as_python_and_warns_once(load, source):
    helper = source / "toy_helper.py"
    helper.write_text(helper.read_text().replace("WIDTH * x", "WIDTH * eval('x')"))
    toy = load()
    with tier("always"), pytest.warns(RuntimeWarning, match="Numba cannot compile.*slow") as caught:
        assert (toy(1.0, None), toy(1.0, 20.0)) == (8, 20)
    assert len(caught) == 1


class Compiling(BaseException):
    pass


@pytest.mark.parametrize(
    "terms", [{}, {"exercise": "american"}, {"payoff": hb.Asian()}, {"vol": hb.CEV(0.2, 0.5, 100)}], ids=str
)
def test_a_large_batch_asks_for_the_compiler(monkeypatch, terms):
    monkeypatch.setattr(Machine, "__call__", Mock(side_effect=jit.NotCompiled))
    monkeypatch.setattr(Machine, "load", lambda *_: False)
    monkeypatch.setattr(Machine, "make", Mock(side_effect=Compiling))
    monkeypatch.setattr(policy, "PATIENCE", 0.2)
    with tier("auto"), pytest.raises(Compiling):
        hb.price(*with_terms(standard_book(20_000), **terms), workers=1)


def python(code, **variables):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "HEATBS_COMPILE": ""} | variables
    command = [sys.executable, "-c", f"{NO_COLLECTOR}\n{code}"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return done.stdout, done.stderr


def test_the_first_price_of_a_new_install_compiles_nothing(tmp_path):
    out, err = python(f"from heatbs.cli import main\nmain({PRICE.split()})", NUMBA_CACHE_DIR=str(tmp_path))
    assert ("5.573526" in out, err, list(tmp_path.rglob("*.nbc"))) == (True, "", [])


def test_a_tracer_sees_inside_the_kernel_when_numba_is_switched_off():
    code = f"""
import sys, heatbs as hb
seen = set()
sys.settrace(lambda frame, *_: seen.add(frame.f_code.co_name))
{AMERICAN}
print("numba" in sys.modules, *seen)
"""
    loaded, *seen = python(code, NUMBA_DISABLE_JIT="1")[0].split()
    assert (loaded, {"step_lanes", "_eliminate", "substitute_from_contact"} - set(seen)) == ("False", set())


@pytest.mark.parametrize(
    "fault",
    ["sys.modules['numba'] = None", "import numba.core.cgutils as c; del c.create_struct_proxy"],
    ids=["missing", "changed"],
)
def test_without_a_working_numba_it_still_prices_and_warns_once(tmp_path, fault):
    code = f"import sys, warnings\n{fault}\nimport heatbs as hb\nwarnings.simplefilter('always')\n"
    code += f"print({AMERICAN}, {AMERICAN})"
    out, err = python(code, HEATBS_COMPILE="always", NUMBA_CACHE_DIR=str(tmp_path))
    assert [float(each) for each in out.split()] == pytest.approx([eval(AMERICAN)] * 2, abs=1e-10)
    assert err.count("RuntimeWarning: Numba cannot compile the solver") == 1


def entries():
    """Those of the whole package. A formula's loop is among the globals that were made for it."""
    names = [module.name for module in pkgutil.walk_packages(hb.__path__, "heatbs.") if "__main__" not in module.name]
    things = [thing for name in names for thing in vars(import_module(name)).values()]
    things += [thing.__globals__.get("run") for thing in things if isinstance(thing, FunctionType)]
    return {thing for thing in things if isinstance(thing, Entry)}


def test_precompile_reaches_every_part(capsys):
    reached, call = set(), jit.Compiled.__call__

    def noted(entry, *arguments):
        reached.add((entry, tuple(each is None for each in arguments)))
        return call(entry, *arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jit.Compiled, "__call__", noted)
        assert main(["compile"]) == 0
    assert "Every part" in capsys.readouterr().out
    assert [each.__qualname__ for each in entries() - {entry for entry, _ in reached}] == []
    assert len(entries()) > 40
    # With a medium or without; and with an obstacle, a front or neither. No test has needed any other signature.
    assert sum(entry is kernel._march for entry, _ in reached) == len(machine_of(kernel._march).overloads) == 6


def test_precompile_says_if_the_cache_was_not_filled(load, source, monkeypatch, capsys):
    monkeypatch.setattr("heatbs.compiling._price_each_kind", lambda: load()(1.0, None))
    monkeypatch.setattr("heatbs.compiling._solve_each_kind", lambda: None)
    monkeypatch.setattr(Path, "write_bytes", Mock(side_effect=OSError(28, "No space left on device")))
    with pytest.warns(RuntimeWarning, match="cache was not filled.*No space left"):
        hb.precompile()
    assert main(["compile"]) == 2
    assert "error: the cache was not filled" in capsys.readouterr().err
