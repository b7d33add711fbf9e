"""What an estimate is asked for."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class EstimateRequest:
    """The run that an estimate is made for."""

    years: list[int]
    default_countries: list[str]  # for an estimate per person, where the user named none
    with_base_years: bool = False  # whether the years that a decline starts from are needed too
