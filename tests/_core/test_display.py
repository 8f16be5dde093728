"""Results as text and as HTML."""

import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import volpde
from volpde import hedging, market
from volpde._core.display import MAX_ROWS, TextTable

MODEL = volpde.Heston(v0=0.09, kappa=3, theta=0.09, sigma_v=1.4, rho=-0.7)
SWAP = volpde.VarianceSwap(maturity=0.1)
TRADE = {"model": MODEL.to_dict(), "contract": SWAP.to_dict(), "solver": {"method": "transform", "paths": 500}}
MARKUP = "<script>alert('&')</script>"


def chain(configs):
    return market.read_chain(configs / "data/chain.csv", 0.04)


def fit(configs):
    return market.calibrate(chain(configs), fixed={"kappa": 2, "theta": 0.04, "sigma_v": 0.5, "rho": -0.7}, starts=1)


REPORTS = {
    "d_kappa": lambda _: volpde.price(MODEL, SWAP, greeks="all", method="transform"),
    "realised volatility": lambda configs: volpde.run(configs / "dated_variance_swap.yaml", ["solver.tolerance=1e-2"]),
    "Surface of variance_swap under heston": lambda _: volpde.solve(MODEL, SWAP, tolerance=1e-2, times=[0]),
    "Verdict": lambda _: volpde.check(TRADE),
    "Lian's improved": lambda _: volpde.convexity(MODEL, SWAP, method="transform"),
    "Totals": lambda _: volpde.price_book([{"id": "a"}], TRADE, progress=False),
    "options_8": lambda _: hedging.hedge(MODEL, SWAP, portfolios=[{"options": 8}], paths=100),
    "tangents, chords": lambda _: hedging.replicate(MODEL, maturity=0.1, spot=100, options=200),
    "Chain": chain,
    "put ask": lambda configs: chain(configs).expiries[0],
    "Implied volatilities": lambda configs: chain(configs).expiries[0].smile(),
    "at 30 days": lambda configs: market.vix_index(chain(configs)),
    "within bid-ask": fit,
    "Closes": lambda configs: market.read_closes(configs / "data/closes.csv"),
    "realised variance": lambda configs: market.realized_variance(configs / "data/closes.csv"),
}


def page_text(report):
    return " ".join(ElementTree.fromstring(report._repr_html_()).itertext())


@pytest.mark.parametrize("phrase", REPORTS)
def test_text_and_html_are_short_and_say_the_same(phrase, configs):
    report = REPORTS[phrase](configs)
    assert phrase in str(report)
    assert str(report) == repr(report)
    assert len(str(report).splitlines()) < 45
    assert page_text(report).split() == str(report).split()
    if hasattr(report, "warnings") and not isinstance(report, volpde.BookResult):
        warned = replace(report, warnings=[MARKUP])
        assert all(f"warning: {MARKUP}" in " ".join(text.split()) for text in (str(warned), page_text(warned)))
    if hasattr(report, "converged"):
        assert "NOT CONVERGED" not in str(replace(report, converged=None))
        missed = replace(report, converged=np.False_)
        assert all("NOT CONVERGED" in text for text in (str(missed), page_text(missed)))


def test_a_result_shows_its_figures():
    # With v0 = theta, the fair variance is theta.
    text = str(volpde.price(MODEL, SWAP.replace(variance_strike=0.04, notional=1e6), method="transform"))
    assert re.search(r"fair_strike +0\.09000000", text)
    assert re.search(r"value +50,000\.00", text)


def test_a_long_book_is_cut_but_keeps_its_failure():
    rows = [{"id": f"{MARKUP}{n}", "contract.maturity": -1 if n == 25 else 0.1} for n in range(50)]
    book = volpde.price_book(rows, TRADE, workers=1, progress=False)
    for text in (str(book), page_text(book)):
        assert f"{MAX_ROWS} of 50 rows are shown." in text
        assert "FAILED: 1 of 50 rows." in text
        assert f"{MARKUP}25: " in text
        assert f"{MARKUP}24" not in text
    assert "<script" not in book._repr_html_()


@given(st.text("<>&\"'/ab$;", min_size=1))
def test_any_text_stays_text(text):
    page = ElementTree.fromstring(f"<div>{TextTable([[text]], [text], text, notes=[text]).html()}</div>")
    assert " ".join(page.itertext()).split() == [text] * 4
