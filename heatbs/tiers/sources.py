"""The files that a function's machine code depends on, as they were when Python loaded it."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.machinery import SourceFileLoader
from importlib.util import cache_from_source
from pathlib import Path

CHANGED = "the package's files differ from the code that Python loaded"
# Any compiled code may use the first of these folders, and the pricer's the others too.
_SHARED = "heat/core", ".", "refinement", "pricing", "pricing/plan", "pricing/rollback"
# What the sources were when this process first read them.
_first_editions: dict[frozenset[Path], str] = {}


class Sources:
    """They are read at import, since pip may replace them later. `trouble` says why they cannot serve, if so."""

    def __init__(self, function: Callable[..., object]) -> None:
        file = Path(inspect.getfile(function))
        self.function = function
        self._folders = folders = source_folders(file)
        self.name, self.texts = f"{file.stem}.{function.__name__}", _read(folders)
        self.edition = digest(*self.texts.values())
        self.trouble: str | None = None
        if file not in self.texts:
            self.trouble = "the package is frozen or zipped, and the cache needs its source files"
        elif self.edition != _first_editions.setdefault(folders, self.edition):  # as after a reload
            self.trouble = CHANGED

    def stand_ins(self) -> dict[Path, str] | None:
        """The digest of each .pyc that differs from its source; or None, if the sources have changed.

        Such a .pyc may be stale, or only from an earlier patch of this Python. The two cannot be told apart.
        """
        try:
            found = {path: pyc_digest(path) for path, text in self.texts.items() if not _is_loaded(path, text)}
        except OSError:
            return None
        return found if _read(self._folders) == self.texts else None


@cache
def source_folders(file: Path) -> frozenset[Path]:
    """Where a function in this file may take helpers and constants from, since those are compiled in.

    That is its own folder, this one, and those that are `_SHARED`.
    """
    here = Path(__file__).parent
    shared = _SHARED if file.is_relative_to(here.parent / "pricing") else _SHARED[:1]
    return frozenset({here, file.parent, *(here.parent / name for name in shared)})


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


def pyc_digest(source: Path) -> str:
    return digest(Path(cache_from_source(str(source))).read_bytes())


def digest(*parts: bytes) -> str:
    """80 bits: no two builds will share them, and a path stays short enough for Windows."""
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:20]
