"""The notebook's parameters and their limits."""

from typing import Annotated

from pydantic import Field

from replication.parameters import BaseParameters, Real, Several, Whole


class Parameters(BaseParameters):
    phis: Several[Annotated[Real, Field(ge=-0.999, le=0.999)]] = Field(
        description="autoregressive coefficients"
    )
    pilot: Whole = Field(ge=10, le=20_000, description="steps in the pilot, the paper's m")
    steps: Whole = Field(ge=100, le=10**6, description="steps in the production run, the paper's n")
