"""The array type of every signature, and the way into it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from volpde._core.errors import InputError

Array = NDArray[Any]


def real(values: Any, field: str) -> Array:
    """`values` as an array of floats. NumPy's own cast would drop an imaginary part."""
    try:
        array = np.asarray(values)
        if array.dtype.kind != "c":
            return array.astype(float, copy=False)
    except (TypeError, ValueError):
        raise InputError("is not made of real numbers. Give a number or an array of them.", field) from None
    if array.imag.any():
        raise InputError("is complex, and grids hold real numbers. Take the real and imaginary parts apart.", field)
    return array.real.astype(float)
