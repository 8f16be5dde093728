# The public names: editors read them here, and lazy_loader imports each on first use.

from .calendars import trading_days as trading_days
from .chains.chain import Chain as Chain
from .chains.chain import read_chain as read_chain
from .chains.curve_builder import ChainCurve as ChainCurve
from .chains.curve_builder import CurvePillar as CurvePillar
from .chains.curve_builder import build_variance_curve as build_variance_curve
from .chains.expiry import Expiry as Expiry
from .chains.expiry import Smile as Smile
from .chains.variance_index import VarianceTerm as VarianceTerm
from .chains.variance_index import VixResult as VixResult
from .chains.variance_index import vix_index as vix_index
from .fitting.calibration import Calibration as Calibration
from .fitting.calibration import calibrate as calibrate
from .fitting.report import ExpiryFit as ExpiryFit
from .history.closes import Closes as Closes
from .history.closes import read_closes as read_closes
from .history.realized import Realized as Realized
from .history.realized import realized_variance as realized_variance
