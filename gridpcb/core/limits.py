"""Set the sizes beyond which a request is taken for a typing mistake, and refused before memory is allocated."""

from gridpcb.core.errors import InputError

CELLS = 100_000_000
TIME_STEPS = 1_000_000
SHARES = 100_000_000  # of cells, in all maps of the backgrounds together
TABLE_ROWS = 10_000_000
TABLE_BYTES = 2_000_000_000
OUTPUT_BYTES = 2_000_000_000_000
SAMPLES = 100_000
BANDS = 2_000
FIRST_YEAR = 1800
LAST_YEAR = 2200


def require(amount: float, limit: int, what: str, remedy: str) -> None:
    """Raise an InputError that names ``what`` and the ``remedy`` if an amount is over its limit, or is NaN."""
    if not amount <= limit:
        raise InputError(f"{what}: {amount:,.0f} is over the limit of {limit:,}. {remedy}")
