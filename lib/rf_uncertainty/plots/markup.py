"""Charts and tables as HTML that needs no script, so that untrusted notebooks show it too."""

import base64
import re
from collections.abc import Sequence
from html import escape

import pandas as pd

from .chart import Chart
from .style import Style

MARKERS = {
    "o": "M11 6a3 3 0 1 0 6 0a3 3 0 1 0-6 0",
    "s": "M11 3h6v6h-6z",
    "^": "M14 3l3 6h-6z",
    "v": "M14 9l3-6h-6z",
    "D": "M14 2l4 4l-4 4l-4-4z",
    "x": "M11 3l6 6m0-6l-6 6",
    "+": "M14 2v8m-4-4h8",
}
"""Matplotlib's markers, as SVG paths."""


def unbroken(text: str) -> str:
    """Keep a number such as 1e-4 on one line. Code, formulas and tags are left as they are."""
    kept_or_number = r"(?s)```.*?```|`[^`]*`|\$[^$]*\$|<[a-z/][^>]*>|(\b\d[\d.]*e-\d+)"
    return re.sub(kept_or_number, lambda found: _nowrap(found[1]) if found[1] else found[0], text)


def _nowrap(html: str) -> str:
    return f'<span style="white-space: nowrap">{html}</span>'


def _data_url(media_type: str, text: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(text.encode()).decode()}"


def _image(svg: str, description: str) -> str:
    source, look = _data_url("image/svg+xml", svg), "background-color: white; max-width: 100%"
    return f'<img class="rfu-chart" alt="{escape(description)}" src="{source}" style="{look}">'


def _download(table: pd.DataFrame, name: str, text: str) -> str:
    # Without the byte order mark, Excel on Windows does not read the file as UTF-8.
    url = _data_url("text/csv", "\ufeff" + table.to_csv(index=False, float_format="%.9g"))
    return f'<a download="{escape(name)}.csv" href="{url}">{escape(text)}</a>'


def _key(shape: str, style: Style) -> str:
    """An entry of a legend."""
    dashes = " ".join(f"{1.6 * length:g}" for length in style.dashes) or "none"
    paint = f'stroke="{style.colour}" fill="{style.colour}"'
    drawing = {"points": MARKERS.get(style.marker, MARKERS["o"]), "bars": "M4 1h20v10H4z"}
    look = f'stroke-width="{1.3 * style.width:g}" stroke-dasharray="{dashes}"'
    mark = f'd="{drawing[shape]}"' if shape in drawing else f'd="M0 6h28" {look}'
    svg = (
        '<svg xmlns="http://www.w3.org/2000/svg" width="28" height="12" viewBox="0 0 28 12">'
        f'<path {mark} {paint} opacity="{0.55 if shape == "bars" else 1}"/></svg>'
    )
    image = f'<img class="rfu-key" alt="" src="{_data_url("image/svg+xml", svg)}">'
    return _nowrap(f"{image} {escape(style.label)}")


def figure_html(
    charts: Sequence[Chart],
    caption: str,
    css_class: str = "",
    number: int | None = None,
    anchor: str = "",
) -> str:
    """Charts side by side, one legend for all, a caption, and a link to the numbers of each.

    A link finds the figure by `anchor`, or else by its number or its first chart's name.
    """
    images, links = [], []
    keys: dict[str, str] = {}
    for place, chart in enumerate(charts, 1):
        svg, unnamed = chart.labelled_svg()
        keys |= {style.label: _key(shape, style) for shape, style in unnamed}
        images.append(_image(svg, chart.description()))
        text = f"plot {place}" if len(charts) > 1 else "download"
        links.append(_download(chart.table(), _name_of(chart), text))
    notes = list(dict.fromkeys(note for chart in charts for note in chart.notes))
    if failed := max((chart.failed_trials for chart in charts), default=0):
        notes.append(f"Fits that failed, and are left out of the points: {failed}.")
    anchor = anchor or _anchor(number, _name_of(charts[0]) if charts else "")
    legend = f'<div class="rfu-keys">{" &emsp;".join(keys.values())}</div>' if keys else ""
    return (
        f'<figure class="rfu-figure {css_class}" id="{escape(anchor)}">'
        f'<div class="rfu-charts">{"".join(images)}</div>'
        f"{legend}<figcaption>{_heading(number)}{escape(' '.join([caption, *notes]))} "
        f'<span class="rfu-screen-only">Numbers as CSV: {", ".join(links)}.</span>'
        "</figcaption></figure>"
    )


def _name_of(chart: Chart) -> str:
    return chart.name or "".join(c if c.isalnum() else "_" for c in chart.title.lower())


def _anchor(number: int | None, name: str) -> str:
    return f"figure-{name if number is None else number}"


def _heading(number: int | None) -> str:
    return "" if number is None else f"<b>Figure {number}.</b> "


def diagram_html(svg: str, description: str, caption: str, number: int | None = None) -> str:
    """A drawing that has no numbers, as a figure."""
    return (
        f'<figure class="rfu-diagram" id="{_anchor(number, "diagram")}">{_image(svg, description)}'
        f"<figcaption>{_heading(number)}{escape(caption)}</figcaption></figure>"
    )


def folded_html(summary: str, content: str) -> str:
    """HTML that stays closed until the reader opens it."""
    return f'<details class="rfu-fold"><summary>{escape(summary)}</summary>{content}</details>'


def table_html(table: pd.DataFrame, digits: int = 4, download: str = "") -> str:
    """A table that scrolls by itself on a narrow screen. A labelled index becomes a column."""
    if any(table.index.names) or not pd.api.types.is_integer_dtype(table.index):
        table = table.reset_index(names=[name or " " for name in table.index.names])

    def cell(value: object) -> str:
        if value is None or value != value:  # NaN
            return "–"
        return f"{value + 0:.{digits}g}" if isinstance(value, float) else str(value)

    with pd.option_context("display.max_colwidth", None):
        body = table.astype(object).map(cell).to_html(index=False, border=0, justify="left")
    link = download and _download(table, download, "Download as CSV")
    link = link and f'<p class="rfu-screen-only">{link}</p>'
    return f'<div class="rfu-table" tabindex="0">{unbroken(body)}</div>{link}'
