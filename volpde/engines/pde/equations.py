"""The equations that are built in. Importing one registers it; `tabulation` adds that which only surfaces use."""

from volpde.engines.pde.modes import average as _average  # noqa: F401
from volpde.engines.pde.modes import european as _european  # noqa: F401
from volpde.engines.pde.modes import gamma as _gamma  # noqa: F401
from volpde.engines.pde.modes import knockout as _knockout  # noqa: F401
from volpde.engines.pde.modes import target_volatility as _target_volatility  # noqa: F401
from volpde.engines.pde.modes.corridor import equation as _corridor  # noqa: F401
from volpde.engines.pde.modes.fixings import equation as _fixings  # noqa: F401
from volpde.engines.pde.modes.timer import equation as _timer  # noqa: F401
from volpde.engines.pde.stepped.spot import equation as _asset  # noqa: F401
from volpde.engines.pde.stepped.spot import sheared as _sheared  # noqa: F401
from volpde.engines.pde.stepped.variance import equation as _variance  # noqa: F401
from volpde.engines.pde.stepped.vix import equation as _vix  # noqa: F401
