"""The notebook's parameters and their limits."""

from pydantic import Field

from replication.parameters import BaseParameters, Real, Whole


class Parameters(BaseParameters):
    budget: Real = Field(ge=100, le=10**6, description="work for each application, in direct draws")
    representatives: Whole = Field(
        ge=1, le=1000, description="representative points, the paper's M"
    )
    rating: Real = Field(ge=0.2, le=2, description="factor on the power system's circuit ratings")
