"""Charts and tables as HTML that needs no script, so that untrusted notebooks show it too."""

import base64
from collections.abc import Sequence
from html import escape

import pandas as pd

from .chart import Chart


def _data_url(media_type: str, text: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(text.encode()).decode()}"


def _download(table: pd.DataFrame, name: str, text: str) -> str:
    url = _data_url("text/csv", table.to_csv(index=False, float_format="%.9g"))
    return f'<a download="{escape(name)}.csv" href="{url}">{escape(text)}</a>'


def figure_html(charts: Sequence[Chart], caption: str, css_class: str = "") -> str:
    """Charts side by side, a caption, and a link to the numbers of each."""
    images, links = [], []
    for number, chart in enumerate(charts, 1):
        source = _data_url("image/svg+xml", chart.svg(transparent=True))
        images.append(
            f'<img class="rfu-chart" alt="{escape(chart.description())}" src="{source}" '
            'style="background-color: white; max-width: 100%">'
        )
        name = chart.name or "".join(c if c.isalnum() else "_" for c in chart.title.lower())
        text = f"plot {number}" if len(charts) > 1 else "download"
        links.append(_download(chart.table(), name, text))
    return (
        f'<figure class="rfu-figure {css_class}"><div class="rfu-charts">{"".join(images)}</div>'
        f"<figcaption>{escape(caption)} Numbers as CSV: {', '.join(links)}.</figcaption></figure>"
    )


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
    link = f"<p>{_download(table, download, 'Download as CSV')}</p>" if download else ""
    return f'<div class="rfu-table" tabindex="0">{body}</div>{link}'
