"""Splits among the closes: refused until they are stated, and never taken for a crash."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import volpde as vp
from volpde.market import Closes, read_closes, realized_variance

DAYS = np.busday_offset("2025-03-03", np.arange(21))
# Every log return is ±1%.
QUIET = 100 * np.exp(0.01 * (np.arange(21) % 2))
VARIANCE = 252e-4
TERMS = {"start": "2025-03-03", "end": "2025-03-31", "calendar": "NYSE", "vol_strike": 0.1}


def split(ratio, at=10):
    return pd.Series(QUIET / np.where(np.arange(21) >= at, ratio, 1), DAYS)


def listing(closes, ratio, at=10):
    return pd.DataFrame({"close": closes, "split": np.where(np.arange(21) == at, ratio, 0)}, DAYS)


def mark(fixings, kind=vp.VarianceSwap, as_of="2025-03-31", **terms):
    return vp.price(vp.BlackScholes(vol=0.2), kind(**TERMS, fixings=fixings, **terms), as_of=as_of)


@pytest.mark.parametrize("at", [1, 10, 20])
@pytest.mark.parametrize(("new", "old"), [(2, 1), (3, 2), (4, 3), (1, 10), (20, 1)])
def test_a_split_stops_the_mark_until_it_is_stated(new, old, at):
    closes, day = split(new / old, at), str(DAYS[at])
    for as_of in (day, "2025-03-31"):
        with pytest.raises(vp.InputError, match=rf"splits: \{{{day}: {new}:{old}\}}.*real.*\{{{day}: 1\}}"):
            mark(closes[:as_of], as_of=as_of)
    stated, real = (mark(closes, splits={day: ratio}) for ratio in (f"{new}:{old}", 1))
    assert (stated.fair_strike, stated.warnings) == (pytest.approx(VARIANCE), [])
    assert (real.fair_strike, real.warnings) == (pytest.approx(252 * np.mean(np.diff(np.log(closes)) ** 2)), [])


def test_a_split_outside_the_returns_so_far_is_no_obstacle():
    assert mark(split(2), as_of=str(DAYS[9])).value == mark(split(1), as_of=str(DAYS[9])).value
    assert realized_variance(split(2), start=DAYS[10]).realized_variance == pytest.approx(VARIANCE)


def test_a_stated_split_is_applied_once_and_must_fit():
    for closes in (split(1), listing(split(2), 2), read_closes(listing(split(2), 2)), listing(split(2), 3)):
        assert mark(closes, splits={DAYS[10]: 2}).fair_strike == pytest.approx(VARIANCE)
    with pytest.raises(vp.InputError, match="even with the split of 4 for 1"):
        mark(split(10), splits={DAYS[10]: 4})
    with pytest.raises(vp.InputError, match=str(DAYS[10])):
        mark(split(2), splits={DAYS[11]: 2})


def test_a_slipped_close_and_an_odd_ratio_are_refused():
    for closes in (split(1) * np.where(np.arange(21) == 7, 100, 1), split(1 / 17.3)):
        with pytest.raises(vp.InputError, match="If the close is wrong"):
            mark(closes)


def test_a_listed_split_too_small_to_see_needs_the_users_word():
    with pytest.raises(vp.InputError, match="too small"):
        mark(listing(split(1.02), 1.02))
    assert mark(listing(split(1.02), 1.02), splits={DAYS[10]: 1.02}).fair_strike == pytest.approx(VARIANCE)
    assert mark(listing(QUIET, 1.02), splits={DAYS[10]: 1}).fair_strike == pytest.approx(VARIANCE)
    assert mark(listing(split(1.1), 1.1)).fair_strike == pytest.approx(VARIANCE)


@pytest.mark.parametrize("splits", [2, {"2025-03-17": 0}, {"2025-03-17": "2:0"}, {"2025-03-17": "50%"}, {"17/3": 2}])
def test_bad_splits_are_refused(splits):
    with pytest.raises(vp.InputError, match="splits"):
        vp.VarianceSwap(**TERMS, splits=splits)


def test_a_gamma_swap_is_weighted_in_one_kind_of_share():
    plain, across = mark(split(1), vp.GammaSwap), mark(split(4), vp.GammaSwap, splits={DAYS[10]: 4})
    assert [across.fair_strike, plain.fair_strike] == pytest.approx([VARIANCE * (1 + math.exp(0.01)) / 2] * 2)
    assert across.term_sheet["initial_spot"] == pytest.approx(25)


def test_barriers_are_in_todays_shares():
    def corridor(closes, as_of="2025-03-31", **terms):
        return mark(closes, vp.CorridorVarianceSwap, as_of, **terms).fair_strike

    with pytest.raises(vp.InputError, match=r"write lower: 45 and upper: 50\.25"):
        corridor(listing(split(2), 2), lower=90, upper=100.5)
    assert corridor(listing(split(2), 2), lower=45, upper=50.25) == pytest.approx(VARIANCE / 2)
    with pytest.raises(vp.InputError, match="barriers_adjusted"):
        corridor(listing(split(1.25), 1.25), upper=80.4)
    assert corridor(listing(split(1.25), 1.25), upper=80.4, barriers_adjusted=True) == pytest.approx(VARIANCE / 2)
    # Before the split the mark is the same whether or not the file has been adjusted for it since.
    before = corridor(split(1), "2025-03-10", lower=90, upper=100.5)
    for closes in (split(2), QUIET / 2):
        assert corridor(listing(closes, 2), "2025-03-10", lower=90, upper=100.5) == pytest.approx(before)


def test_splits_on_the_command_line_and_in_a_config(cli, write):
    closes = write(split(1.5).rename("close").rename_axis("date").to_csv())
    assert "--split 2025-03-17=3:2" in " ".join(cli("realized", closes).stderr.split())
    answer = json.loads(cli("realized", closes, "--split", "2025-03-17=3:2", "--json").stdout)
    assert answer["realized_variance"] == pytest.approx(VARIANCE)
    config = write(
        "model: {type: black_scholes, vol: 0.2}\nmarket: {as_of: 2025-03-31}\n"
        "contract: {type: variance_swap, start: 2025-03-03, end: 2025-03-31, calendar: NYSE, fixings: table.csv,\n"
        "  splits: {2025-03-17: 3:2}}\n",
        "swap.yaml",
    )
    assert vp.run(config).fair_strike == pytest.approx(VARIANCE)


@pytest.mark.parametrize("seed", range(20))
def test_a_split_is_found_in_random_closes_and_none_without_it(seed):
    rng = np.random.default_rng(seed)
    days, prices = np.busday_offset("2024-01-02", np.arange(60)), np.exp(np.cumsum(0.01 * rng.standard_t(4, 60)))
    plain, at, ratio = realized_variance(Closes(days, prices)), rng.integers(1, 60), rng.choice([1.5, 2, 3, 7, 0.2])
    closes = Closes(days, prices / np.where(np.arange(60) >= at, ratio, 1))
    with pytest.raises(vp.InputError, match=f"on {days[at]}, as in a"):
        realized_variance(closes)
    assert realized_variance(closes, splits={days[at]: ratio}).realized_vol == pytest.approx(plain.realized_vol)


@pytest.mark.parametrize("last", [6, 7, 11])
def test_the_crash_of_1987_is_no_split(last):
    prices = [309.39, 314.52, 305.23, 298.08, 282.70, 224.84, 236.83, 258.38, 248.25, 248.22, 227.67][:last]
    prices = [*(3.1 * QUIET), *prices]
    assert realized_variance(Closes(np.busday_offset("1987-09-11", np.arange(21 + last)), prices)).warnings == []


def test_a_fall_that_fits_no_ratio_only_warns():
    assert "-46% on 2025-03-17" in mark(split(math.exp(0.45))).warnings[0]


@pytest.mark.parametrize("slip", [1.3, 1.42, 0.7])
def test_a_close_that_the_next_day_undoes_is_refused(slip):
    with pytest.raises(vp.InputError, match="If the close is wrong"):
        mark(split(1) * np.where(np.arange(21) == 7, slip, 1))


def test_a_real_move_on_the_day_of_a_split_is_not_offered_the_ratio_one_alone():
    with pytest.raises(vp.InputError, match="adjust the earlier closes for the split, and give"):
        mark(split(4 / 0.75), splits={DAYS[10]: 4})
