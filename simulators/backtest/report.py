"""A backtest as one HTML page."""

from html import escape

from simulators.backtest import wording
from simulators.backtest.comparison import Comparison
from simulators.backtest.document import backtest_document


def report_html(comparison: Comparison) -> str:
    lines = wording.findings(backtest_document(comparison))
    return "<!doctype html><meta charset=utf-8>" + "".join(f"<p>{escape(x)}</p>" for x in lines)
