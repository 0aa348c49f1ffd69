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
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import llvmlite
import numba
import numpy as np
from numba.core import config
from numba.core.compiler import CompileResult
from numba.core.types import Type

from .lanes import WIDTH
from .sources import CHANGED, Sources, digest, pyc_digest

if TYPE_CHECKING:
    from numba.core.base import BaseContext

# Numba's settings that change the machine code, beside those that choose the CPU.
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML", "DEBUGINFO_DEFAULT", "DEBUG_NRT")
_SEAL_BYTES = hashlib.sha256().digest_size


class SealedCache:
    """The entries of one function, as Numba's dispatcher asks for them. `trouble` says why one was not saved, if so."""

    def __init__(self, sources: Sources) -> None:
        self._sources, self.trouble = sources, sources.trouble
        self._folders: list[Path] = []  # to read from
        self.cache_path: Path | None = None  # to write in
        if self.trouble is None:
            with self._if_numba_allows():
                self._find_folders()

    def _find_folders(self) -> None:
        """Numba's choices in turn, up to one that can be written. Another user may have filled one, as in an image."""
        from numba.core.caching import CacheImpl

        given, beside_the_source, of_the_user, *_ = CacheImpl._locator_classes
        source = self._sources.function, inspect.getfile(self._sources.function)
        for locator in [given] * bool(config.CACHE_DIR) + [beside_the_source, of_the_user]:
            self._folders.append(Path(locator(*source).get_cache_path()))
            if locator.from_function(*source):
                self.cache_path = self._folders[-1]
                return
        self.trouble = "no cache folder is writable; set NUMBA_CACHE_DIR to one that is"

    def holds(self, arguments: tuple[Type, ...], context: "BaseContext") -> bool:
        return self._code(arguments, context) is not None

    def load_overload(self, arguments: tuple[Type, ...], context: "BaseContext") -> CompileResult | None:
        if (code := self._code(arguments, context)) is not None:
            with self._if_numba_allows():
                context.refresh()
                return CompileResult._rebuild(context, *code)
        return None

    def _code(self, arguments: tuple[Type, ...], context: "BaseContext") -> tuple[object, ...] | None:
        """What a sound entry holds."""
        for folder in self._folders:
            with self._if_numba_allows(), suppress(OSError):
                entry = folder / self._name(arguments, context)
                stored = entry.read_bytes()
                seal, contents = stored[:_SEAL_BYTES], stored[_SEAL_BYTES:]
                if seal == _seal(entry, contents):
                    stand_ins, code = pickle.loads(contents)
                    if all(pyc_digest(path) == then for path, then in stand_ins.items()):
                        return code
        return None

    def save_overload(self, arguments: tuple[Type, ...], result: CompileResult) -> None:
        """The entry lists any stand-ins for its sources, and holds for as long as they stay the same."""
        if self.cache_path is None:
            return
        with self._if_numba_allows():
            from numba.core import serialize

            if result.library.has_dynamic_globals:
                self.trouble = f"{self._sources.name} holds an address in this process"
            elif (stand_ins := self._sources.stand_ins()) is None:
                self.trouble = CHANGED
            else:
                entry = self.cache_path / self._name(arguments, result.target_context)
                try:
                    self._write(entry, serialize.dumps((stand_ins, result._reduce())))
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
            self._folders, self.cache_path = [], None
            self.trouble = f"Numba {numba.__version__} lacks a part that the cache needs ({problem})"

    def _name(self, arguments: tuple[Type, ...], context: "BaseContext") -> str:
        compiler = (sys.version, np.__version__, numba.__version__, llvmlite.__version__)
        settings = [getattr(config, name, None) for name in _SETTINGS]
        cpu = context.codegen().magic_tuple(), WIDTH
        build = digest(repr((compiler, settings, cpu, [str(each) for each in arguments])).encode())
        return f"{self._sources.name}-{self._sources.edition}-{build}.nbc"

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
