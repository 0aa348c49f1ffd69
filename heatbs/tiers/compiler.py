"""Machine code for a marked function, by Numba. Nothing else imports Numba, or the two files that this one does."""

import dis
import gc
from collections.abc import Callable, Iterator
from functools import cache
from types import CodeType, FunctionType

from numba import typeof
from numba.core import config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.types import Type, unliteral

from . import lanes, vectors
from .cache import SealedCache
from .marks import PIECES, Entry, Marked, NotCompiled

# Without the GIL, a pool of threads can share the work.
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": True}
# A piece needs no entry from Python, which shortens the compilation.
_NO_ENTRY = {"no_cpython_wrapper": True}


class Machine(CPUDispatcher):
    """A function that Python calls, and that is cached on disk. It never compiles unasked."""

    def __init__(self, entry: Entry) -> None:
        super().__init__(_translated(entry.function), targetoptions=_OPTIONS | entry.options)
        self.disk = self._cache = SealedCache(entry.sources)
        self._absent: set[tuple[Type, ...]] = set()

    def load(self, arguments: tuple[object, ...]) -> bool:
        """Take up its code for these arguments, if the cache has that."""
        kinds = tuple(map(typeof, arguments))
        if kinds not in self.overloads and kinds not in self._absent:
            if self.disk.holds(kinds, self.targetctx):
                self.make(arguments)
            else:
                self._absent.add(kinds)
        return kinds in self.overloads

    def make(self, arguments: tuple[object, ...]) -> None:
        with global_compiler_lock:
            disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0  # HEATBS_COMPILE outranks it
            # The compiler makes millions of objects, which the collector would search again and again.
            collecting = gc.isenabled()
            gc.disable()
            try:
                self.compile(tuple(map(typeof, arguments)))
            finally:
                config.DISABLE_JIT = disabled
                if collecting:
                    gc.enable()

    def compile(self, kinds: tuple[Type, ...]) -> Callable[..., object]:
        if not global_compiler_lock.is_locked():  # so it is neither `make` nor the compilation of a caller that asks
            raise NotCompiled
        return super().compile(kinds)


class _Piece(CPUDispatcher):
    def get_call_template(self, args: tuple[Type, ...], kws: dict[str, Type]) -> object:
        """Numba would compile it again for each constant that it is called with."""
        return super().get_call_template(tuple(map(unliteral, args)), kws)


machine_of = cache(Machine)


@cache
def _piece_of(function: Marked) -> _Piece:
    return _Piece(_translated(function), targetoptions=_OPTIONS | _NO_ENTRY | PIECES[function])


def _translated(function: Marked) -> Marked:
    """The same code, whose global names stand for what Numba can compile."""
    known, used = function.__globals__, ("__name__", *_globals_in(function.__code__))
    names = {name: _counterpart(known[name]) for name in used if name in known}
    translated = FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)
    translated.__qualname__ = function.__qualname__
    return translated


def _globals_in(code: CodeType) -> Iterator[str]:
    yield from (each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL")
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _globals_in(inner)


def _counterpart(value: object) -> object:
    if isinstance(value, Entry):
        return machine_of(value)
    if not isinstance(value, FunctionType):
        return value
    if value.__module__ == lanes.__name__:
        return getattr(vectors, value.__name__)
    return _piece_of(value) if value in PIECES else value
