# The public names: editors read them here, and lazy_loader imports each on first use.

from .calendars import trading_days as trading_days
from .calibration import Calibration as Calibration
from .calibration import calibrate as calibrate
from .chain import Chain as Chain
from .chain import read_chain as read_chain
from .closes import Closes as Closes
from .closes import read_closes as read_closes
from .curve_builder import ChainCurve as ChainCurve
from .curve_builder import CurvePillar as CurvePillar
from .curve_builder import build_variance_curve as build_variance_curve
from .expiry import Expiry as Expiry
from .expiry import Smile as Smile
from .fit_report import ExpiryFit as ExpiryFit
from .realized import Realized as Realized
from .realized import realized_variance as realized_variance
from .variance_index import VarianceTerm as VarianceTerm
from .variance_index import VixResult as VixResult
from .variance_index import vix_index as vix_index
