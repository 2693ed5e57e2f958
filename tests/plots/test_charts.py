import base64
import io
import re
from xml.etree import ElementTree

import pandas as pd

from rf_uncertainty.paper.panels import METHODS
from rf_uncertainty.plots.chart import Chart
from rf_uncertainty.plots.markup import figure_html, table_html
from rf_uncertainty.plots.style import Style, style_of
from rf_uncertainty.publish.sphinx_extension import inline_charts

NASTY = '<script>alert("x")</script> & $x^$'


def chart(label="curve"):
    return Chart(label, "x", "y", "x").line([1, 2, 4], [0.5, 3, 1], Style(label))


def test_every_method_looks_different():
    assert len({style_of(*method)[1:3] for method in METHODS}) == len(METHODS)


def test_a_figure_carries_its_numbers_and_describes_itself():
    html = figure_html([chart()], "Caption.")
    table = pd.read_csv(
        io.BytesIO(base64.b64decode(re.search(r"text/csv;base64,([^\"]*)", html)[1]))
    )
    assert table.y.tolist() == [0.5, 3, 1]
    assert "goes from 0.5 to 1, reaching 3" in html


def test_the_image_is_the_same_at_every_drawing():
    assert chart().svg() == chart().svg()


def test_text_stays_text():
    assert NASTY in "".join(ElementTree.fromstring(chart(NASTY).svg()).itertext())
    assert "<script" not in inline_charts(figure_html([chart(NASTY)], NASTY))
    assert "<script" not in table_html(
        pd.DataFrame({NASTY: [NASTY]}, index=[NASTY]), download=NASTY
    )


def test_inlined_charts_follow_the_theme_and_keep_their_ids_apart():
    page = inline_charts(figure_html([chart(), chart()], ""))
    ids = re.findall(r' id="([^"]*)"', page)
    assert "currentColor" in page
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:url\(#|href="#)([^")]*)', page)) <= set(ids)
