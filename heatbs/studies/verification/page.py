"""The report as one HTML page, with its style and its plots inside it."""

import base64
import io
from collections.abc import Mapping, Sequence
from html import escape

import matplotlib.style
from matplotlib.figure import Figure

from .measurement import Outcome

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 58em; margin: 2em auto; padding: 0 1em }
h2 { margin-top: 1.8em; break-after: avoid }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; vertical-align: top; padding: 0.25em 0.6em; border-bottom: 1px solid #ddd }
td + td { white-space: nowrap; font-variant-numeric: tabular-nums }
tr, img { break-inside: avoid }
img { display: block; width: 44em; max-width: 100%; margin: 1em auto }
.pass { color: #17692f }
.fail { color: #b3261e; font-weight: bold }
"""


def page(outcomes: Sequence[Outcome], summary: str, versions: Mapping[str, str], created: str) -> str:
    title = f"Verification of heatbs {escape(versions['heatbs'])}"
    contents = [[f'<a href="#check-{n}">{_title(n, o)}</a>', _mark(o.ok)] for n, o in enumerate(outcomes, 1)]
    ok = all(outcome.ok for outcome in outcomes)
    versions = {**versions, "matplotlib": matplotlib.__version__}
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        f'<p class="{"pass" if ok else "fail"}"><strong>{summary}</strong></p>',
        f"<p>Run at {created} by <code>heatbs verify</code>. It tests that this installation solves the "
        "Black–Scholes model correctly, for the contracts and ranges stated below. It does not test whether that "
        "model suits a market.</p>",
        _table(["Check", "Result"], contents),
        *(_section(number, outcome) for number, outcome in enumerate(outcomes, 1)),
        "<h2>Versions</h2>",
        _table(["Component", "Version"], [[name, escape(version)] for name, version in versions.items()]),
        "</body>\n</html>\n",
    ]
    return "\n".join(parts)


def _section(number: int, outcome: Outcome) -> str:
    rows = [[escape(m.name), escape(m.shown), escape(_typeset(m.required)), _mark(m.ok)] for m in outcome.measurements]
    parts = [
        f'<h2 id="check-{number}">{_title(number, outcome)}</h2>',
        f"<p>{escape(outcome.check.method)}</p>",
        *(f'<p class="fail">FAIL: the check {escape(problem)}</p>' for problem in outcome.problems),
        _table(["Quantity", "Measured", "Required", "Result"], rows) if rows else "",
        _plot(outcome),
    ]
    return "\n".join(filter(None, parts))


def _plot(outcome: Outcome) -> str:
    drawings = [measurement.draw for measurement in outcome.measurements if measurement.draw]
    if not drawings:
        return ""
    with matplotlib.style.context("default"), io.BytesIO() as image:  # the same page under any matplotlibrc
        figure = Figure(figsize=(7.5, 4.2), layout="constrained")
        ax = figure.add_subplot()
        try:
            for draw in drawings:
                draw(ax)
            figure.savefig(image, format="png", dpi=130)
        except (ValueError, OverflowError) as problem:  # a broken solver's numbers must not cost the page
            return f"<p>These results could not be plotted: {escape(str(problem))}</p>"
        data = base64.b64encode(image.getvalue()).decode()
    description = escape(f"{outcome.check.title}: {ax.get_ylabel()} against {ax.get_xlabel()}")
    return f'<img alt="{description}" src="data:image/png;base64,{data}">'


def _table(headings: list[str], rows: list[list[str]]) -> str:
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "\n".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return f"<table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody>\n</table>"


def _title(number: int, outcome: Outcome) -> str:
    return f"{number}. {escape(outcome.check.title)}"


def _mark(ok: bool) -> str:
    return '<span class="pass">pass</span>' if ok else '<span class="fail">FAIL</span>'


def _typeset(required: str) -> str:
    return required.replace("<=", "≤").replace(">=", "≥").replace("+-", "±")
