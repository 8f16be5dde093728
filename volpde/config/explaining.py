"""The change between the marks of two configs."""

from __future__ import annotations

from volpde.config.loader import opened
from volpde.config.source import ConfigLike, Overrides
from volpde.config.trade_config import Config
from volpde.risk.attribution import Explanation, attribute, expiry_of


def explain(old: ConfigLike, new: ConfigLike, overrides: Overrides = ()) -> Explanation:
    """Split the change between two marks of one contract into its causes.

    The trade is repriced after each of five steps. `time`: the days pass with no move of the asset, and forward
    variances and rates keep their dates. `realized`: the returns and the spot become the new ones. Then `rates`, the
    `variance_curve` and last the `model` do.

    Parameters
    ----------
    old, new : path or mapping
        The earlier config and the later one: YAML files, or their sections as mappings.
    overrides : list of str or mapping, optional
        Dotted keys to change first in both: ["solver.tolerance=1e-6"] as with `--set`, or {"solver.tolerance": 1e-6}.

    Returns
    -------
    Explanation
        The `total` change in money, the `parts` that sum to it, and how much of `realized` is delta and gamma.
    """
    with opened(Config, old, overrides) as loaded:
        before = loaded.trade()
    with opened(Config, new, overrides) as loaded:
        after = expiry_of(loaded.contract, loaded.market) or loaded.trade()
    return attribute(before, after)
