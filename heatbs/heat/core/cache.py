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
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.machinery import SourceFileLoader
from importlib.util import cache_from_source
from pathlib import Path

import llvmlite
import numba
import numpy as np
from numba.core import caching, config, serialize
from numba.core.base import BaseContext
from numba.core.compiler import CompileResult
from numba.core.types import Type

# Numba's settings that change the machine code, beside those that choose the CPU.
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML", "DEBUGINFO_DEFAULT", "DEBUG_NRT")
_SEAL_BYTES = hashlib.sha256().digest_size
_CHANGED = "the package's files differ from the code that Python loaded"
# What the sources were when this process first read them.
_first_editions: dict[frozenset[Path], str] = {}


class SealedCache(caching.NullCache):
    """The entries of one function. `trouble` says why one could not be saved, if so."""

    def __init__(self, function: Callable[..., object]) -> None:
        file = Path(inspect.getfile(function))
        # Helpers and constants are compiled in, so the sources are every file beside this one or the function's.
        folders = frozenset({Path(__file__).parent, file.parent})
        self._name, self._sources = f"{file.stem}.{function.__name__}", _read(folders)
        self._edition = _digest(*self._sources.values())
        self._format: caching.CompileResultCacheImpl | None = None
        self.trouble: str | None = None
        if file not in self._sources:
            self.trouble = "the package is frozen or zipped, and the cache needs its source files"
        elif self._edition != _first_editions.setdefault(folders, self._edition):  # as after a reload
            self.trouble = _CHANGED
        else:
            try:
                self._format = caching.CompileResultCacheImpl(function)
            except RuntimeError:
                self.trouble = "no cache folder is writable; set NUMBA_CACHE_DIR to one that is"

    @property
    def cache_path(self) -> str | None:
        return None if self._format is None else self._format.locator.get_cache_path()

    def load_overload(self, arguments: tuple[Type, ...], context: BaseContext) -> CompileResult | None:
        if self._format is None:
            return None
        entry = self._entry(arguments, context)
        try:
            stored = entry.read_bytes()
        except OSError:
            return None
        seal, code = stored[:_SEAL_BYTES], stored[_SEAL_BYTES:]
        if seal != _seal(entry, code):
            return None
        context.refresh()
        return self._format.rebuild(context, pickle.loads(code))

    def save_overload(self, arguments: tuple[Type, ...], result: CompileResult) -> None:
        if self._format is None or not self._format.check_cachable(result):
            return
        if [path for path, source in self._sources.items() if not _is_loaded(path, source)]:
            self.trouble = _CHANGED
            return
        try:
            self._write(self._entry(arguments, result.target_context), serialize.dumps(self._format.reduce(result)))
        except OSError as problem:
            self.trouble = f"{self.cache_path} cannot be written ({problem.strerror}); set NUMBA_CACHE_DIR elsewhere"

    def _entry(self, arguments: tuple[Type, ...], context: BaseContext) -> Path:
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


def _read(folders: frozenset[Path]) -> dict[Path, bytes]:
    try:
        return {path: path.read_bytes() for folder in sorted(folders) for path in sorted(folder.glob("[!.]*.py"))}
    except OSError:
        return {}


@cache
def _is_loaded(path: Path, source: bytes) -> bool:
    """Whether Python loads this very source. Pip may have replaced the file, and a stale .pyc may stand in for it."""
    loader = SourceFileLoader(path.stem, str(path))
    try:
        return loader.get_code(path.stem) == loader.source_to_code(source, str(path))
    except EOFError:  # Python 3.11 keeps a .pyc that a full disk cut short, and then fails on every import
        with suppress(OSError):
            Path(cache_from_source(str(path))).unlink()
        return False
    except (OSError, SyntaxError, ValueError, ImportError):
        return False


def _digest(*parts: bytes) -> str:
    """80 bits: no two builds will share them, and a path stays short enough for Windows."""
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:20]


def _seal(entry: Path, code: bytes) -> bytes:
    return hashlib.sha256(entry.name.encode() + code).digest()
