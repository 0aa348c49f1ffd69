"""Compiled code on disk, under a name that says all that it was made from.

Numba's own cache can return the wrong code. It numbers its files and lists them in an index, which it writes first
and without a lock; and it notices a change to a function's own file only. Here there is no index. An entry is one
file, named by a digest of the sources, the compiler, the CPU and the argument types, and sealed with a digest of that
name and its contents. A file that is absent, damaged or misplaced fails the seal, and the function is compiled again.
"""

import hashlib
import inspect
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.machinery import SourceFileLoader
from importlib.util import cache_from_source
from pathlib import Path
from typing import TYPE_CHECKING

import llvmlite
import numba
import numpy as np
from numba.core import config
from numba.core.types import Type

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.caching import CompileResultCacheImpl
    from numba.core.compiler import CompileResult

# Numba's settings that change the machine code, beside those that choose the CPU.
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML", "DEBUGINFO_DEFAULT", "DEBUG_NRT")
_SEAL_BYTES = hashlib.sha256().digest_size
_CHANGED = "the package's files differ from the code that Python loaded"
# What the sources were when this process first read them.
_first_editions: dict[frozenset[Path], str] = {}


class SealedCache:
    """The entries of one function, as Numba's dispatcher asks for them. `trouble` says why one was not saved, if so."""

    def __init__(self, function: Callable[..., object]) -> None:
        file = Path(inspect.getfile(function))
        self._folders = folders = source_folders(file)
        self._name, self._sources = f"{file.stem}.{function.__name__}", _read(folders)
        self._edition = _digest(*self._sources.values())
        self._format: CompileResultCacheImpl | None = None
        self.cache_path: str | None = None
        self.trouble: str | None = None
        if file not in self._sources:
            self.trouble = "the package is frozen or zipped, and the cache needs its source files"
        elif self._edition != _first_editions.setdefault(folders, self._edition):  # as after a reload
            self.trouble = _CHANGED
        else:
            with self._if_numba_allows():
                from numba.core import caching

                try:
                    self._format = caching.CompileResultCacheImpl(function)
                    self.cache_path = self._format.locator.get_cache_path()
                except RuntimeError:
                    self.trouble = "no cache folder is writable; set NUMBA_CACHE_DIR to one that is"

    def load_overload(self, arguments: tuple[Type, ...], context: "BaseContext") -> "CompileResult | None":
        if self._format is None:
            return None
        with self._if_numba_allows(), suppress(OSError):
            entry = self._entry(arguments, context)
            stored = entry.read_bytes()
            seal, contents = stored[:_SEAL_BYTES], stored[_SEAL_BYTES:]
            if seal == _seal(entry, contents):
                stand_ins, code = pickle.loads(contents)
                if all(_pyc_digest(path) == digest for path, digest in stand_ins.items()):
                    context.refresh()
                    return self._format.rebuild(context, code)
        return None

    def save_overload(self, arguments: tuple[Type, ...], result: "CompileResult") -> None:
        """A .pyc may differ from its source: it may be stale, or only from an earlier patch of this Python.

        The two cannot be told apart. So the entry lists such stand-ins, and holds for as long as they stay the same.
        """
        if self._format is None:
            return
        with self._if_numba_allows():
            from numba.core import serialize

            if not self._format.check_cachable(result):
                return
            try:
                unlike = [path for path, source in self._sources.items() if not _is_loaded(path, source)]
                stand_ins = {path: _pyc_digest(path) for path in unlike}
            except OSError:
                stand_ins = None
            if stand_ins is None or _read(self._folders) != self._sources:  # pip may have replaced a file
                self.trouble = _CHANGED
                return
            try:
                contents = serialize.dumps((stand_ins, self._format.reduce(result)))
                self._write(self._entry(arguments, result.target_context), contents)
            except OSError as problem:
                reason = f"{self.cache_path} cannot be written ({problem.strerror})"
                self.trouble = f"{reason}; set NUMBA_CACHE_DIR elsewhere"

    def flush(self) -> None:
        """Numba asks for this before it compiles anew. An entry that is out of date is never loaded anyway."""

    @contextmanager
    def _if_numba_allows(self) -> Iterator[None]:
        """The format of an entry is private to Numba. If a version lacks a part of it, go on with no cache."""
        try:
            yield
        except (AttributeError, ImportError, TypeError) as problem:
            self._format = None
            self.trouble = f"Numba {numba.__version__} lacks a part that the cache needs ({problem})"

    def _entry(self, arguments: tuple[Type, ...], context: "BaseContext") -> Path:
        compiler = (sys.version, np.__version__, numba.__version__, llvmlite.__version__)
        settings = [getattr(config, name, None) for name in _SETTINGS]
        cpu = context.codegen().magic_tuple()
        build = _digest(repr((compiler, settings, cpu, [str(each) for each in arguments])).encode())
        return Path(str(self.cache_path), f"{self._name}-{self._edition}-{build}.nbc")

    def _write(self, entry: Path, code: bytes) -> None:
        entry.parent.mkdir(parents=True, exist_ok=True)
        for other in entry.parent.glob(f"{self._name}-*"):
            if self._edition not in other.name:  # nothing will ask for it again
                with suppress(OSError):
                    other.unlink()
        draft = entry.with_suffix(f".{uuid.uuid4().hex[:8]}")
        try:
            draft.write_bytes(_seal(entry, code) + code)
            draft.replace(entry)
        finally:
            draft.unlink(missing_ok=True)


@cache
def source_folders(file: Path) -> frozenset[Path]:
    """Where a function in this file may take helpers and constants from, since those are compiled in.

    That is the core and the function's own folder; and in the pricer, those of its meshes, constants and transform.
    """
    core = Path(__file__).parent
    pricer = core.parents[1] / "pricing"
    if not file.is_relative_to(pricer):
        return frozenset({core, file.parent})
    return frozenset({core, file.parent, pricer.parent, pricer, pricer / "rollback"})


def _read(folders: frozenset[Path]) -> dict[Path, bytes]:
    try:
        return {path: path.read_bytes() for folder in sorted(folders) for path in sorted(folder.glob("[!.]*.py"))}
    except OSError:
        return {}


@cache
def _is_loaded(path: Path, source: bytes) -> bool:
    """Whether Python loads just the code that it would compile from this source."""
    loader = SourceFileLoader(path.stem, str(path))
    try:
        return loader.get_code(path.stem) == loader.source_to_code(source, str(path))
    except EOFError:  # Python 3.11 keeps a .pyc that a full disk cut short, and then fails on every import
        with suppress(OSError):
            Path(cache_from_source(str(path))).unlink()
        return False
    except (OSError, SyntaxError, ValueError, ImportError):
        return False


def _pyc_digest(source: Path) -> str:
    return _digest(Path(cache_from_source(str(source))).read_bytes())


def _digest(*parts: bytes) -> str:
    """80 bits: no two builds will share them, and a path stays short enough for Windows."""
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:20]


def _seal(entry: Path, code: bytes) -> bytes:
    return hashlib.sha256(entry.name.encode() + code).digest()
