"""A market as a file of JSON. docs/fitting.md has the format."""

import json
import os
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeAlias, cast

import numpy as np

from .common.dates import is_dated
from .common.errors import InputError
from .common.files import check_writable, whole_or_not_at_all
from .market import Curve, Dividend, Market, QuotedCurve
from .models import CEV, Bachelier, LocalVol
from .models.local_vol import TabulatedVol

File: TypeAlias = str | os.PathLike[str]

_FORMAT, _VERSION = "heatbs market", 1
_MARKET = "spot", "rate", "dividend_yield", "dividends", "futures", "vol"


def _table(rows: list[dict[str, object]]) -> LocalVol:
    columns = zip(
        *(_fields("a row of the table", row, ("spots", "time", "vols")).values() for row in rows), strict=True
    )
    return LocalVol.from_table(*columns)


# What each "type" of object is made by, and from which keys.
_TYPES: dict[str, tuple[Callable[..., object], tuple[str, ...]]] = {
    "Curve": (Curve, ("times", "values")),
    "QuotedCurve": (QuotedCurve, ("times", "values", "quoted")),
    "Dividend": (Dividend, ("time", "cash", "fraction")),
    "CEV": (CEV, ("vol", "beta", "at")),
    "Bachelier": (Bachelier, ("vol",)),
    "LocalVol": (_table, ("rows",)),
}


def save(market: Market, file: File) -> None:
    fields = {name: _plain(name, getattr(market, name)) for name in ("date",) * (market.date is not None) + _MARKET}
    text = _laid_out({"format": _FORMAT, "version": _VERSION, **fields})
    check_writable(path := _path(file))
    try:
        with whole_or_not_at_all(path) as draft:
            draft.write(f"{text}\n".encode())
    except OSError as problem:
        raise InputError(f"cannot write {file}: {problem.strerror or problem}") from None


def _plain(name: str, value: object) -> object:
    """In JSON's own types."""
    if isinstance(value, TabulatedVol):
        table = value.function
        rows = zip(cast(list, _plain(name, table.times)), table.spots, table.vols, strict=True)
        return {"type": "LocalVol", "rows": [{"time": t, "spots": spots, "vols": vols} for t, spots, vols in rows]}
    for kind, (maker, keys) in _TYPES.items():
        if type(value) is maker:
            return {"type": kind, **{key: _plain(key, getattr(value, key)) for key in keys}}
    if isinstance(value, tuple):
        return [_plain(name, each) for each in value]
    if is_dated(value):
        return np.asarray(value).astype(str).tolist()
    if value is None or isinstance(value, float | bool | str | np.ndarray):
        return np.asarray(value).tolist()
    instead = "LocalVol.from_table" if isinstance(value, LocalVol) else "a Curve"
    raise InputError(f"a market cannot be saved if its {name} holds a function; give that as {instead}")


def _laid_out(value: object, indent: str = "") -> str:
    """With each list of numbers on one line."""
    inner = indent + "  "
    if isinstance(value, dict):
        lines = [f"{inner}{json.dumps(key)}: {_laid_out(each, inner)}" for key, each in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(inner + _laid_out(each, inner) for each in value) + f"\n{indent}]"
    return json.dumps(value)


def load(file: File) -> Market:
    try:
        stored = json.loads(_path(file).read_bytes(), object_pairs_hook=_without_repeats)
    except OSError as problem:
        raise InputError(f"cannot read {file}: {problem.strerror or problem}") from None
    except (ValueError, RecursionError) as problem:
        raise InputError(f"{file} is damaged, or is not a saved market: {problem}") from None
    if not isinstance(stored, dict) or stored.pop("format", None) != _FORMAT:
        raise InputError(f'{file} is not a saved market: it lacks "format": "{_FORMAT}"')
    version = stored.pop("version", None)
    if type(version) is int and version > _VERSION:
        raise InputError(f"{file} has the newer format version {version}, and this heatbs reads {_VERSION}; upgrade it")
    try:
        if type(version) is not int or version < 1:
            raise InputError(f"its version must be a whole number from 1, got {version!r}")
        fields = _fields("the market", {"date": None} | stored, (*_MARKET, "date"))
        if not isinstance(fields["dividends"], list):
            raise InputError(f"dividends must be a list, got {fields['dividends']!r}")
        return Market(**{name: _built(each) for name, each in fields.items()})  # type: ignore[arg-type]
    except (InputError, TypeError, RecursionError) as problem:
        raise InputError(f"{file} is damaged: {problem}") from None


def _built(value: object) -> object:
    if isinstance(value, list):
        return list(map(_built, value))
    if not isinstance(value, dict):
        return value
    if (kind := value.pop("type", None)) not in _TYPES:
        raise InputError(f'the "type" of an object must be one of {", ".join(_TYPES)}, got {kind!r}')
    maker, keys = _TYPES[kind]
    return maker(**_fields(f"a {kind}", value, keys))


def _fields(name: str, given: object, keys: tuple[str, ...]) -> Mapping[str, object]:
    """In this order. One that is unknown might have changed a price, so it is not passed over."""
    if not isinstance(given, dict):
        raise InputError(f"{name} must be an object, got {given!r}")
    for fault, wrong in (
        ("lacks", [key for key in keys if key not in given]),
        ("has the unknown", given.keys() - keys),
    ):
        if wrong:
            raise InputError(f"{name} {fault} {', '.join(map(json.dumps, sorted(wrong)))}")
    return {key: given[key] for key in keys}


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError(f'"{Counter(key for key, _ in pairs).most_common(1)[0][0]}" is given twice')
    return found


def _path(file: File) -> Path:
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"expected the path of a file, got {file!r}")
    return Path(file).expanduser()
