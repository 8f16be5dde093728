"""Histories of closes and the VIX, simulated from known parameters."""

import numpy as np

import volpde as vp
from volpde.engines.vix_level import vix_coefficients
from volpde.market import Closes

HESTON = vp.Heston(v0=0.04, kappa=3, theta=0.06, sigma_v=0.35, rho=-0.7)
BATES = vp.Bates(**dict(HESTON), jump_intensity=4, jump_mean=-0.05, jump_std=0.03)
SVJJ = vp.SVJJ(**dict(BATES), variance_jump_mean=0.03, jump_coupling=-0.5)
REAL = {"kappa": 5.0, "jump_mean": -0.03, "drift": 0.08}


def simulate(model, days, seed, noise=0.001, steps=1):
    """The closes, the VIX, the variance, and each day's jump in ln S, from `steps` Euler steps a day."""
    random, dt, given = np.random.default_rng(seed), 1 / (252 * steps), dict(model).get
    count = (days - 1) * steps
    first, second, third = random.standard_normal((3, count))
    arrives = random.random(count) < given("jump_intensity", 0) * dt
    lifts = arrives * random.exponential(given("variance_jump_mean", 0), count)
    jumps = arrives * (REAL["jump_mean"] + given("jump_coupling", 0) * lifts + given("jump_std", 0) * third)
    v = [model.v0]
    for shock, lift in zip(model.rho * first + np.sqrt(1 - model.rho**2) * second, lifts, strict=True):
        pull = model.kappa * model.theta - REAL["kappa"] * v[-1]
        v.append(abs(v[-1] + pull * dt + model.sigma_v * np.sqrt(v[-1] * dt) * shock + lift))
    v = np.array(v)
    logs = np.r_[0, np.cumsum(REAL["drift"] * dt + np.sqrt(v[:-1] * dt) * first + jumps)]
    slope, floor = vix_coefficients(model)
    vix = 100 * np.sqrt(slope * v[::steps] + floor + noise * random.standard_normal(days))
    dates = np.busday_offset("2001-01-01", np.arange(days))
    daily = np.r_[0, jumps.reshape(-1, steps).sum(axis=1)]
    return Closes(dates, 1000 * np.exp(logs[::steps])), Closes(dates, vix), v[::steps], daily
