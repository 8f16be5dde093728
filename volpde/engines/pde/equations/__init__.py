"""The equations that are built in, a folder each."""

from volpde.engines.pde.equations.asset import equation as _asset  # noqa: F401
from volpde.engines.pde.equations.asset_variance import equation as _asset_variance  # noqa: F401
from volpde.engines.pde.equations.average import equation as _average  # noqa: F401
from volpde.engines.pde.equations.corridor import equation as _corridor  # noqa: F401
from volpde.engines.pde.equations.fixings import equation as _fixings  # noqa: F401
from volpde.engines.pde.equations.gamma import equation as _gamma  # noqa: F401
from volpde.engines.pde.equations.timer import equation as _timer  # noqa: F401
from volpde.engines.pde.equations.variance import equation as _variance  # noqa: F401
from volpde.engines.pde.equations.vix import equation as _vix  # noqa: F401
