"""What the reports' HTML pages share. Each holds its style and its plots, and so refers to no other file."""

import base64
import io
from collections.abc import Callable, Iterable
from html import escape

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 58em; margin: 2em auto; padding: 0 1em }
h2 { margin-top: 1.8em; break-after: avoid }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; vertical-align: top; padding: 0.25em 0.6em; border-bottom: 1px solid #ddd }
td + td { white-space: nowrap; font-variant-numeric: tabular-nums }
tr, img { break-inside: avoid }
img { display: block; width: 44em; max-width: 100%; margin: 1em auto }
pre { white-space: pre-wrap; background: #f5f5f5; padding: 0.6em }
.pass { color: #17692f }
.fail { color: #b3261e; font-weight: bold }
"""


def document(title: str, summary: str, ok: bool, body: Iterable[str]) -> str:
    """A whole page. The title and the summary are plain text, and the body is HTML."""
    title = escape(title)
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        f'<p class="{"pass" if ok else "fail"}"><strong>{escape(summary)}</strong></p>',
        *body,
        "</body>\n</html>\n",
    ]
    return "\n".join(parts)


def picture(title: str, drawings: Iterable[Callable[[Axes], object]]) -> str:
    """An image of the drawings, on one Axes."""
    with matplotlib.style.context("default"), io.BytesIO() as image:  # the same page under any matplotlibrc
        figure = Figure(figsize=(7.5, 4.2), dpi=130, layout="constrained")
        ax = figure.add_subplot()
        try:
            for draw in drawings:
                draw(ax)
            FigureCanvasAgg(figure).print_png(image)  # which draws once, where savefig draws twice
        except (ValueError, OverflowError) as problem:  # a broken solver's numbers must not cost the page
            return f"<p>These results could not be plotted: {escape(str(problem))}</p>"
        data = base64.b64encode(image.getvalue()).decode()
    description = escape(f"{title}: {ax.get_ylabel()} against {ax.get_xlabel()}")
    return f'<img alt="{description}" src="data:image/png;base64,{data}">'


def table(headings: list[str], rows: list[list[str]]) -> str:
    """The cells are HTML."""
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "\n".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return f"<table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody>\n</table>"


def mark(ok: bool) -> str:
    return '<span class="pass">pass</span>' if ok else '<span class="fail">FAIL</span>'
