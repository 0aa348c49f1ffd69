"""Compiled code on disk, under a name that says all that it was made from.

Numba's own cache can return the wrong code. It numbers its files and lists them in an index, which it writes first
and without a lock; and it notices a change to a function's own file only. Here there is no index. An entry is one
file, named by a digest of the sources, the compiler, the CPU and the argument types, and sealed with a digest of that
name and its contents. A file that is absent, damaged or misplaced fails the seal, and the function is compiled again.
"""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import llvmlite
import numba
import numpy as np
from numba.core import config
from numba.core.types import Type

from .lanes import WIDTH
from .sources import CHANGED, Sources, digest, pyc_digest

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.caching import CompileResultCacheImpl
    from numba.core.compiler import CompileResult

# Numba's settings that change the machine code, beside those that choose the CPU.
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML", "DEBUGINFO_DEFAULT", "DEBUG_NRT")
_SEAL_BYTES = hashlib.sha256().digest_size


class SealedCache:
    """The entries of one function, as Numba's dispatcher asks for them. `trouble` says why one was not saved, if so."""

    def __init__(self, sources: Sources) -> None:
        self._sources, self.trouble = sources, sources.trouble
        self._format: CompileResultCacheImpl | None = None
        self.cache_path: str | None = None
        if self.trouble is None:
            with self._if_numba_allows():
                from numba.core import caching

                try:
                    self._format = caching.CompileResultCacheImpl(sources.function)
                    self.cache_path = self._format.locator.get_cache_path()
                except RuntimeError:
                    self.trouble = "no cache folder is writable; set NUMBA_CACHE_DIR to one that is"

    def holds(self, arguments: tuple[Type, ...], context: "BaseContext") -> bool:
        return self._code(arguments, context) is not None

    def load_overload(self, arguments: tuple[Type, ...], context: "BaseContext") -> "CompileResult | None":
        if (code := self._code(arguments, context)) is not None and self._format is not None:
            with self._if_numba_allows():
                context.refresh()
                return self._format.rebuild(context, code)
        return None

    def _code(self, arguments: tuple[Type, ...], context: "BaseContext") -> object:
        """What a sound entry holds, or None."""
        if self._format is None:
            return None
        with self._if_numba_allows(), suppress(OSError):
            entry = self._entry(arguments, context)
            stored = entry.read_bytes()
            seal, contents = stored[:_SEAL_BYTES], stored[_SEAL_BYTES:]
            if seal == _seal(entry, contents):
                stand_ins, code = pickle.loads(contents)
                if all(pyc_digest(path) == then for path, then in stand_ins.items()):
                    return code
        return None

    def save_overload(self, arguments: tuple[Type, ...], result: "CompileResult") -> None:
        """The entry lists any stand-ins for its sources, and holds for as long as they stay the same."""
        if self._format is None:
            return
        with self._if_numba_allows():
            from numba.core import serialize

            if not self._format.check_cachable(result):
                return
            if (stand_ins := self._sources.stand_ins()) is None:
                self.trouble = CHANGED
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
        cpu = context.codegen().magic_tuple(), WIDTH
        build = digest(repr((compiler, settings, cpu, [str(each) for each in arguments])).encode())
        return Path(str(self.cache_path), f"{self._sources.name}-{self._sources.edition}-{build}.nbc")

    def _write(self, entry: Path, code: bytes) -> None:
        entry.parent.mkdir(parents=True, exist_ok=True)
        for other in entry.parent.glob(f"{self._sources.name}-*"):
            if self._sources.edition not in other.name:  # nothing will ask for it again
                with suppress(OSError):
                    other.unlink()
        draft = entry.with_suffix(f".{uuid.uuid4().hex[:8]}")
        try:
            draft.write_bytes(_seal(entry, code) + code)
            draft.replace(entry)
        finally:
            draft.unlink(missing_ok=True)


def _seal(entry: Path, code: bytes) -> bytes:
    return hashlib.sha256(entry.name.encode() + code).digest()
