"""Our Heston calibration beside QuantLib's, on the same quotes and by the same measure of error."""

from __future__ import annotations

import math
import time
from pathlib import Path

import numpy as np
import QuantLib as ql

from volpde import Heston
from volpde.engines.black import black_price
from volpde.market import Chain, Expiry, Smile, calibrate, read_chain
from volpde.market.fitting.quotes import model_vols

TODAY = ql.Date(2, 1, 2025)


def run(chain: Path | None = None, rate: float | str = 0.0) -> list[tuple[str, str]]:
    """(label, figure) for a seeded synthetic chain, or for the file `chain` discounted at `rate`."""
    quotes = read_chain(chain, rate) if chain else synthetic_chain()
    calibrate(synthetic_chain(), max_days=20, starts=1)  # Imports are not part of the fit.
    began = time.perf_counter()
    ours = calibrate(quotes, "heston", prior=False)
    our_seconds, began = time.perf_counter() - began, time.perf_counter()
    theirs = quantlib_fit(ours.smiles)
    their_seconds = time.perf_counter() - began
    errors = np.concatenate(model_vols(theirs, ours.smiles)) - np.concatenate([smile.vols for smile in ours.smiles])
    return [
        ("Heston calibration, quotes", f"{len(errors):,} in {len(ours.smiles)} expiries"),
        ("volpde, three starts", f"{our_seconds:.2f} s"),
        ("QuantLib, one start", f"{their_seconds:.2f} s"),
        ("QuantLib's time over ours", f"{their_seconds / our_seconds:.1f}×"),
        ("volpde, rms error", f"{100 * ours.rmse_vol:.5f} volatility points"),
        ("QuantLib, rms error", f"{100 * math.sqrt(np.mean(errors**2)):.5f} volatility points"),
    ]


def synthetic_chain(seed: int = 0) -> Chain:
    """Heston's smiles over eight expiries, with noise of 0.2 volatility points."""
    model, random = Heston(v0=0.05, kappa=2.0, theta=0.04, sigma_v=0.8, rho=-0.7), np.random.default_rng(seed)
    expiries = []
    for days in (14, 30, 60, 91, 182, 273, 365, 730):
        years = days / 365
        strikes = 100 * np.exp(0.22 * math.sqrt(years) * np.linspace(-3, 1.5, 60))
        (vols,) = model_vols(model, [Smile("", years, 100.0, *[strikes] * 5)])
        vols = vols + 0.002 * random.standard_normal(len(strikes))
        prices = [black_price(100, strikes, years, vols + side, call) for call in (1, 0) for side in (-0.002, 0.002)]
        expiries.append(Expiry(1440 * days, 0.0, 100.0, strikes, *prices))
    return Chain(tuple(expiries))


def quantlib_fit(smiles: list[Smile]) -> Heston:
    """Levenberg-Marquardt on errors in implied volatility, from the variances at the money."""
    ql.Settings.instance().evaluationDate = TODAY
    flat = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, ql.Actual365Fixed()))
    v0, theta = (float(np.interp(end.forward, end.strikes, end.vols)) ** 2 for end in (smiles[0], smiles[-1]))
    model = ql.HestonModel(ql.HestonProcess(flat, flat, _quote(1.0), v0, 2.0, theta, 0.8, -0.55))
    engine, helpers = ql.AnalyticHestonEngine(model), []
    for smile in smiles:
        # QuantLib counts whole days. With no rates and a spot of 1, a strike is its ratio to the forward.
        term = ql.Period(max(round(365 * smile.maturity), 1), ql.Days)
        for strike, vol in zip((smile.strikes / smile.forward).tolist(), smile.vols.tolist(), strict=True):
            error = ql.BlackCalibrationHelper.ImpliedVolError
            helpers.append(ql.HestonModelHelper(term, ql.NullCalendar(), 1.0, strike, _quote(vol), flat, flat, error))
            helpers[-1].setPricingEngine(engine)
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
    return Heston(v0=model.v0(), kappa=model.kappa(), theta=model.theta(), sigma_v=model.sigma(), rho=model.rho())


def _quote(value: float) -> ql.QuoteHandle:
    return ql.QuoteHandle(ql.SimpleQuote(value))
