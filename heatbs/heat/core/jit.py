"""The decorators that turn a Python function into machine code, on its first use."""

import gc
from collections.abc import Callable

from numba.core import config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.types import Type, unliteral

from .cache import SealedCache

# Without the GIL, a pool of threads can share the work.
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": True}
_NO_ENTRY = {"no_cpython_wrapper": True}
_INLINE = {"forceinline": True}
_NO_COUNTING = {"_nrt": False}


class Compiled(CPUDispatcher):
    """A function that Python calls, and that is cached on disk."""

    def __init__(self, function: Callable[..., object], **options: bool) -> None:
        super().__init__(function, targetoptions=_OPTIONS | options)
        self.disk = self._cache = SealedCache(function)

    def compile(self, arguments: tuple[Type, ...]) -> Callable[..., object]:
        with global_compiler_lock:
            # Lanes exist only as machine code. So NUMBA_DISABLE_JIT, which coverage tools set, is lifted meanwhile.
            disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
            # The compiler makes millions of objects, which the collector would search again and again.
            collecting = gc.isenabled()
            gc.disable()
            try:
                return super().compile(arguments)
            finally:
                config.DISABLE_JIT = disabled
                if collecting:
                    gc.enable()


class _Piece(CPUDispatcher):
    def get_call_template(self, args: tuple[Type, ...], kws: dict[str, Type]) -> object:
        """Numba would compile it again for each constant that it is called with."""
        return super().get_call_template(tuple(map(unliteral, args)), kws)


def compiled(function: Callable[..., object]) -> Compiled:
    return Compiled(function)


def helper(function: Callable[..., object]) -> CPUDispatcher:
    """A piece of a compiled function. It needs no entry from Python, which shortens the first run."""
    return _Piece(function, targetoptions=_OPTIONS | _NO_ENTRY | _INLINE)


def routine(function: Callable[..., object]) -> CPUDispatcher:
    """A helper that is too large to be copied into each place that calls it."""
    return _Piece(function, targetoptions=_OPTIONS | _NO_ENTRY)


def in_place(function: Callable[..., object]) -> CPUDispatcher:
    """A helper that makes no array and returns none. It counts no references, so it compiles and runs sooner."""
    return _Piece(function, targetoptions=_OPTIONS | _NO_ENTRY | _INLINE | _NO_COUNTING)


def compiled_in_place(function: Callable[..., object]) -> Compiled:
    """Likewise, for a function that Python calls."""
    return Compiled(function, **_NO_COUNTING)


def written_out(function: Callable[..., object]) -> CPUDispatcher:
    """A helper that only calls others. Its source is copied into its caller, or they would all be optimised again."""
    return _Piece(function, targetoptions=_OPTIONS | _NO_ENTRY | {"inline": "always"})
