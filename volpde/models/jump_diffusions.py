"""Models with jumps. For them I is the quadratic variation, ∫v dt + ΣJ²."""

from __future__ import annotations

import math
from typing import Annotated, ClassVar, Self

from pydantic import BeforeValidator, Field, model_validator

from volpde._core.description import NonNegative, Number, decimal_up_to
from volpde._core.errors import InputError
from volpde._core.slips import parse_variance
from volpde.models.diffusions import BlackScholes, Heston
from volpde.models.jumps import Jumps

_Intensity = Annotated[NonNegative, Field(le=1000, description="expected jumps per year")]
# A bare 1 is more often a jump of 1% than one by a factor of e.
_BELOW_ONE = math.nextafter(1, 0)
_LOG_JUMP = decimal_up_to(_BELOW_ONE, "a jump in ln S")
_Mean = Annotated[Number, Field(ge=-5, le=5, description="mean of the jump in ln S, such as -0.1"), _LOG_JUMP]
_Deviation = Annotated[
    NonNegative, Field(description="standard deviation of the jump in ln S, such as 0.15"), _LOG_JUMP
]
_VarianceJump = Annotated[NonNegative, BeforeValidator(lambda value: parse_variance(value, _BELOW_ONE))]
_Coupling = Annotated[Number, decimal_up_to(15, "a slope of jumps")]


class Merton(BlackScholes):
    """Constant volatility, with normal jumps in ln S (Merton, 1976)."""

    name: ClassVar[str] = "merton"
    jump_intensity: _Intensity
    jump_mean: _Mean
    jump_std: _Deviation

    @property
    def jumps(self) -> Jumps:
        return Jumps(self.jump_intensity, self.jump_mean, self.jump_std)


class Bates(Heston):
    """Heston, with normal jumps in ln S (Bates, 1996)."""

    name: ClassVar[str] = "bates"
    jump_intensity: _Intensity
    jump_mean: _Mean
    jump_std: _Deviation

    @property
    def jumps(self) -> Jumps:
        return Jumps(self.jump_intensity, self.jump_mean, self.jump_std)


class SVJJ(Bates):
    """Bates, and at each jump v gains an exponential Z, which moves the log jump's mean by `jump_coupling`·Z."""

    name: ClassVar[str] = "svjj"
    variance_jump_mean: _VarianceJump = Field(description="mean of the jump in v, an annualised variance")
    jump_coupling: _Coupling = Field(default=0.0, description="slope of the log jump's mean in the variance jump")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.jump_coupling * self.variance_jump_mean >= 1:
            raise InputError(
                f"{self.jump_coupling:g} makes the asset's expected jump infinite."
                f" Keep it below 1/variance_jump_mean = {1 / self.variance_jump_mean:g}.",
                "jump_coupling",
            )
        return self

    @property
    def jumps(self) -> Jumps:
        return Jumps(self.jump_intensity, self.jump_mean, self.jump_std, self.variance_jump_mean, self.jump_coupling)
