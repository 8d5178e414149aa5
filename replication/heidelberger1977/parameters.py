"""The notebook's parameters and their limits."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from replication.parameters import BaseParameters, Real, Several, Whole

_MOST_STEPS = 2e10


class Parameters(BaseParameters):
    rhos: Several[Annotated[Real, Field(ge=0.01, le=10)]] = Field(description="traffic intensities")
    capacity: Whole = Field(ge=2, le=200, description="most customers in the queue")
    k: Whole = Field(ge=1, le=8, description="most controls")
    cycles: Whole = Field(ge=100, le=10**8, description="regenerative cycles in one run")
    runs: Whole = Field(ge=10, le=1000, description="independent runs behind each error bar")

    @model_validator(mode="after")
    def _affordable(self) -> Self:
        # A cycle of the jump chain has mean length 2(1 + ρ + ... + ρ^(capacity − 1)).
        length = sum(2 * rho**i for rho in self.rhos for i in range(self.capacity))
        steps = 2 * self.k * self.runs * self.cycles * length
        if steps > _MOST_STEPS:
            raise ValueError(
                f"these cycles, runs, rhos and capacity need about {steps:.0e} steps, past the "
                f"limit of {_MOST_STEPS:.0e}. Lower one of them."
            )
        return self
