"""Running the checks, and their outcome as text or data."""

import math
import platform
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import import_module
from typing import TypedDict

import heatbs as hb

from .measurement import Check, Measurement, Outcome

_PACKAGES = ("heatbs", "numpy", "scipy", "sympy", "numba", "llvmlite")


class MeasurementData(TypedDict):
    name: str
    measured: float | str | None
    required: str
    ok: bool


class CheckData(TypedDict):
    title: str
    method: str
    ok: bool
    problems: list[str]
    measurements: list[MeasurementData]


class ReportData(TypedDict):
    ok: bool
    created: str
    versions: dict[str, str]
    checks: list[CheckData]


@dataclass(frozen=True, repr=False)
class Report:
    """The outcome of `verify`. It prints as a table, and `ok` says whether every check passed."""

    outcomes: tuple[Outcome, ...]
    versions: dict[str, str]
    created: str

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return all(outcome.ok for outcome in self.outcomes)

    @property
    def summary(self) -> str:
        """The verdict in a sentence."""
        failed, total = sum(not outcome.ok for outcome in self.outcomes), len(self.outcomes)
        if failed:
            return f"FAILED: {failed} of {total} checks."
        return f"Passed: all {total} checks, with {sum(len(o.measurements) for o in self.outcomes)} measurements."

    def to_dict(self) -> ReportData:
        """The report as data that strict JSON can hold: a measurement that is not finite is None."""

        def row(m: Measurement) -> MeasurementData:
            measured = m.measured if isinstance(m.measured, str) or math.isfinite(m.measured) else None
            return {"name": m.name, "measured": measured, "required": m.required, "ok": m.ok}

        checks: list[CheckData] = [
            {
                "title": outcome.check.title,
                "method": outcome.check.method,
                "ok": outcome.ok,
                "problems": list(outcome.problems),
                "measurements": [row(measurement) for measurement in outcome.measurements],
            }
            for outcome in self.outcomes
        ]
        return {"ok": self.ok, "created": self.created, "versions": dict(self.versions), "checks": checks}

    def to_html(self) -> str:
        """The report as one page, with its plots, that refers to no other file."""
        from .page import page  # which loads Matplotlib

        return page(self.outcomes, self.summary, self.versions, self.created)

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        return f"<Report {self.summary}>"

    def __str__(self) -> str:
        lines = [f"{'measured':>20}  required"]
        for outcome in self.outcomes:
            lines += ["", outcome.check.title]
            lines += [
                f"  {'ok' if m.ok else 'FAIL':<4}{m.shown:>14}  {m.required:<24} {m.name}" for m in outcome.measurements
            ]
            lines += [f"  FAIL  {problem}" for problem in outcome.problems]
        return "\n".join([*lines, "", self.summary])


def _version(package: str) -> str:
    try:
        return import_module(package).__version__
    except Exception:  # the solver can do without Numba, however that is broken
        return "not usable"


def run(checks: Iterable[Check]) -> Report:
    versions = {name: _version(name) for name in _PACKAGES}
    versions |= {"python": platform.python_version(), "platform": platform.platform()}
    return Report(tuple(map(_outcome, checks)), versions, datetime.now(UTC).isoformat(timespec="seconds"))


def _outcome(check: Check) -> Outcome:
    measurements, problems = [], []
    with warnings.catch_warnings(record=True, action="always", category=hb.AccuracyWarning) as caught:
        try:
            for measurement in check.measure():
                measurements.append(measurement)
        except Exception as problem:  # the other checks still have something to say
            problems.append(f"raised {type(problem).__name__}: {problem}")
    problems += dict.fromkeys(f"warned: {w.message}" for w in caught if issubclass(w.category, hb.AccuracyWarning))
    if not measurements and not problems:
        problems.append("measured nothing")
    return Outcome(check, tuple(measurements), tuple(problems))
