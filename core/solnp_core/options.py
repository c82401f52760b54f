"""The options that every method takes."""

from pydantic import BaseModel, ConfigDict, Field

EVALUATIONS_PER_VARIABLE = 500


class _Checked(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class NoiseLevel(_Checked):
    """Standard deviations of every output's noise."""

    absolute: float = Field(default=0.0, ge=0)
    relative: float = Field(default=0.0, ge=0)


class Options(_Checked):
    max_evaluations: int | None = Field(default=None, ge=1, description="By default 500 n.")
    tolerance: float = Field(
        default=1e-6, gt=0, lt=1, description="The relative accuracy wanted in the objective."
    )
    constraint_tolerance: float = Field(
        default=1e-6, gt=0, description="The excess over a bound that still counts as feasible."
    )
    target: float | None = Field(default=None, description="Stop at a feasible point this good.")
    noise: NoiseLevel | None = Field(default=None, description="Found if not given.")
    seed: int = Field(default=0, ge=0)
    parallelism: int | None = Field(
        default=None, ge=1, description="How many evaluations run at once."
    )
