"""Whatever happens to the compile cache, it costs a compilation and never an answer."""

import marshal
import os
import py_compile
import shutil
import subprocess
import sys
from pathlib import Path

import llvmlite
import numba
import pytest
from numba.core import caching, config
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target

from heatbs.tiers import sources
from heatbs.tiers.compiler import machine_of
from heatbs.tiers.jit import tier
from tests.support.children import NO_COLLECTOR

ROOT = Path(__file__).parents[2]
EUROPEAN, AMERICAN = (1.0, None), (1.0, 20.0)
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")


def run(toy):
    """Both answers, and how many had to be compiled."""
    return toy(*EUROPEAN), toy(*AMERICAN), len(machine_of(toy).stats.cache_misses)


def entries(source):
    return sorted(path for path in source.parent.glob("cache/**/*") if path.is_file())


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, (0, path.stat().st_mtime + 2))  # or Python may keep its .pyc


def process(source, code):
    imports = f"{NO_COLLECTOR}\nfrom heatbs.tiers.compiler import machine_of\nfrom toy import toy"
    command = [sys.executable, "-W", "error", "-c", f"{imports}\n{code}"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(source), str(ROOT)])}
    return subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def test_a_second_run_compiles_nothing(load):
    assert run(load()) == (8, 20, 2)
    assert run(load()) == (8, 20, 0)


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [("toy.py", "@compiled", "# A comment\n@compiled", (8, 20)), ("toy_helper.py", "= 8", "= 32", (32, 32))],
)
def test_a_change_to_any_source_compiles_again_and_clears_the_old_entries(load, source, file, old, new, expected):
    run(load())
    edit(source / file, old, new)
    assert run(load()) == (*expected, 2)
    assert len(entries(source)) == 2


def test_the_solvers_own_files_are_among_the_sources(load):
    assert set(load().sources.texts) >= set(Path(sources.__file__).parent.glob("*.py"))


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (numba, "__version__", "9.9"),
        (llvmlite, "__version__", "9.9"),
        (config, "BOUNDSCHECK", 1),
        (type(cpu_target.target_context.codegen()), "magic_tuple", lambda _: ("another", "CPU", "")),
    ],
    ids=["numba", "llvmlite", "setting", "cpu"],
)
def test_another_compiler_or_cpu_has_entries_of_its_own(load, monkeypatch, owner, name, value):
    run(load())
    with monkeypatch.context() as other:
        other.setattr(owner, name, value)
        assert run(load()) == (8, 20, 2)
    assert run(load()) == (8, 20, 0)


def test_numbas_own_cache_is_never_loaded(load, source):
    """An earlier release leaves one behind."""
    old = numba.njit(cache=True)(machine_of(load()).py_func)
    assert old(*EUROPEAN) == 8
    assert {path.suffix for path in entries(source)} == {".nbi", ".nbc"}
    assert run(load()) == (8, 20, 2)
    assert [path.suffix for path in entries(source)] == [".nbc"] * 2


def flip_a_bit(path, other):
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 1
    path.write_bytes(content)


DAMAGE = {
    "empty": lambda path, other: path.write_bytes(b""),
    "half written": lambda path, other: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
    "one bit": flip_a_bit,
    "the other signature's code": lambda path, other: shutil.copy(other, path),
    "gone": lambda path, other: path.unlink(),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_entry_is_compiled_again_and_replaced(load, source, damage):
    run(load())
    DAMAGE[damage](*entries(source))
    assert run(load()) == (8, 20, 1)
    assert run(load()) == (8, 20, 0)


def test_an_entry_that_cannot_be_replaced_is_compiled_each_time_and_the_notice_says_so(load, source, caplog):
    with tier("always"):
        run(load())
    assert "next run" not in caplog.text
    blocked = entries(source)[0]
    blocked.unlink()
    blocked.mkdir()
    for _ in range(2):
        caplog.clear()
        with tier("always"):
            assert run(load()) == (8, 20, 1)
        assert "the next run will be compiling too" in caplog.text
    assert len(entries(source)) == 1


@pytest.mark.parametrize("writable", [(), ("__pycache__",)], ids=["no other", "another"])
def test_a_full_cache_that_cannot_be_written_is_still_read(load, monkeypatch, caplog, writable):
    """As in an image that one user builds and another runs. Permissions would not stop root."""
    run(load())

    def denied(locator):
        if Path(locator.get_cache_path()).name not in writable:
            raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", denied)
    caplog.clear()
    with tier("always"):
        assert run(load()) == (8, 20, 0)
    assert not caplog.text


def test_a_cache_that_vanishes_during_a_run_is_made_again(load, source):
    toy = load()
    machine_of(toy)  # which finds the folder
    shutil.rmtree(source.parent / "cache")
    assert run(toy) == (8, 20, 2)
    assert run(load()) == (8, 20, 0)


@posix_only
def test_a_full_disk_after_an_upgrade_leaves_no_other_contracts_code(load, source):
    run(load())
    edit(source / "toy.py", "@compiled", "# A comment\n@compiled")
    full = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048))"
    with process(source, f"{full}\nprint(toy{AMERICAN}, machine_of(toy).disk.trouble)") as child:
        answer, trouble = child.communicate()[0].split(maxsplit=1)
    assert (child.returncode, answer) == (0, "20.0")
    assert "cannot be written" in trouble
    assert entries(source) == []
    assert run(load()) == (8, 20, 2)


def test_first_runs_at_once_leave_a_sound_cache(load, source):
    calls = [(EUROPEAN, AMERICAN), (AMERICAN, EUROPEAN), (AMERICAN, EUROPEAN)]
    children = [process(source, f"print(flush=True)\ninput()\nprint(toy{one} + toy{other})") for one, other in calls]
    for child in children:
        child.stdout.readline()
    for child in children:
        print(file=child.stdin, flush=True)
    assert [child.communicate()[0] for child in children] == ["28.0\n"] * 3
    assert run(load()) == (8, 20, 0)


def test_old_code_is_not_saved_under_the_name_of_new_sources(load, source):
    """As when pip upgrades the package under a running program, or a notebook reloads one module."""
    running = load()
    edit(source / "toy_helper.py", "= 8", "= 32")
    assert run(running) == run(load(new_process=False)) == (8, 20, 2)
    assert run(load()) == (32, 32, 2)


def test_nor_is_the_code_of_a_stale_pyc(load, source):
    helper = source / "toy_helper.py"
    stale = py_compile.compile(helper, invalidation_mode=py_compile.PycInvalidationMode.UNCHECKED_HASH)
    edit(helper, "= 8", "= 32")
    assert run(load()) == (8, 20, 2)
    Path(stale).unlink()
    assert run(load()) == (32, 32, 2)


def test_a_pyc_from_an_earlier_patch_of_python_is_cached_like_any_other(load, source):
    """It is valid, and means the same as its source, but is not what this Python would compile."""
    helper = source / "toy_helper.py"
    pyc = Path(py_compile.compile(helper))
    other = compile(helper.read_text().replace("WIDTH = 8", "WIDTH = 0; WIDTH = 8"), helper, "exec")
    pyc.write_bytes(pyc.read_bytes()[:16] + marshal.dumps(other))
    first = load()
    assert (run(first), machine_of(first).disk.trouble) == ((8, 20, 2), None)
    assert run(load()) == (8, 20, 0)


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (caching, "CacheImpl"),
        (caching.CacheImpl, "_locator_classes"),
        (CompileResult, "_reduce"),
        (CompileResult, "_rebuild"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_without_a_private_name_of_numbas_it_runs_uncached_and_says_why(load, monkeypatch, owner, name):
    if name == "_rebuild":
        run(load())
    monkeypatch.delattr(owner, name)
    toy = load()
    assert run(toy) == (8, 20, 2)
    assert "lacks a part that the cache needs" in machine_of(toy).disk.trouble


def test_a_pyc_that_a_full_disk_cut_short_is_removed(load, source):
    toy, short = load(), Path(py_compile.compile(source / "toy_helper.py"))
    short.write_bytes(short.read_bytes()[:100])
    assert run(toy) == (8, 20, 2)
    assert not short.exists()
    assert run(load()) == (8, 20, 2)
