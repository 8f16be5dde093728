"""From market files to numbers: closes, option chains, the VIX and calibration."""

import lazy_loader

# Names load on first use, so that reading a file does not wait for scipy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
