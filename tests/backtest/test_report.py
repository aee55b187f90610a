import re
from html.parser import HTMLParser

import numpy as np
import pytest

from simulators.backtest.charts import Curve, chart, value_ticks
from simulators.backtest.comparison import compare
from simulators.backtest.report import report_html
from tests.backtest.sites import parsed, scenario, tank_text

NAME = "<img src=x onerror=alert(1)>&\"'"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = [], set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def html():
    quoted = '"' + NAME.replace('"', '\\"') + '"'
    text = tank_text(demand=230).replace("reservoirs.T", f"reservoirs.{quoted}")
    for old in ('"Tank"', '"T"', '"EUR"'):
        text = text.replace(old, quoted)
    site = parsed(text.replace("stations.P", f"stations.'{NAME[:-1]}'"))
    return report_html(compare(scenario(site, 1.25)))


def test_names_stay_text_and_nothing_is_fetched(html):
    page = Page(html)
    assert not {"img", "script", "link"} & set(page.tags)
    assert not {"src", "href", "onerror"} & page.attributes
    assert not re.search(r"https?:|url\(|@import", html)
    assert f"Backtest of {NAME}" in page.texts
    assert f"{NAME}, m³" in page.texts


def test_it_has_its_plots_and_tells_of_broken_limits(html):
    page = Page(html)
    assert page.tags.count("svg") == 6
    assert "Limits broken: Pumpwright (1)" in page.texts
    assert any("Even perfect foresight breaks a limit" in text for text in page.texts)
    assert not re.search(r"\b(nan|inf)\b", html)


@pytest.mark.parametrize(
    ("low", "high", "labels"),
    [
        (0, 1100, ["0", "500", "1,000", "1,500"]),
        (-0.03, 0.12, ["-0.05", "0.00", "0.05", "0.10", "0.15"]),
        (0, 2.4e6, ["0.0M", "0.5M", "1.0M", "1.5M", "2.0M", "2.5M"]),
        (0, 0, ["0.0", "0.2", "0.4", "0.6", "0.8", "1.0"]),
    ],
)
def test_axes_have_round_values(low, high, labels):
    assert [label for _, label in value_ticks(low, high)] == labels


def test_steps_are_drawn_to_scale_with_gaps_left_open():
    curve = Curve("price", np.arange(4.0), np.array([10, np.nan, 0]))
    drawing = chart("Price", [curve], [], (380, 132))
    assert 'd="M58.0 8.0L158.0 8.0M258.0 108.0L358.0 108.0"' in drawing
