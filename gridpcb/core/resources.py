"""Where the shipped data lies, in a checkout and once installed."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_PACKAGE = Path(__file__).parent.parent


def data_path(folder: str, name: str = "") -> Path:
    """A file of the top-level ``grids`` or ``boundaries`` folder."""
    installed = _PACKAGE / "_data"
    if installed.is_dir():
        return installed / folder / name
    return _PACKAGE.parent / folder / name


def shipped_table(name: str) -> "pd.DataFrame":
    """One of the package's factor tables. Only an empty cell is missing: NA is Namibia."""
    import pandas as pd  # late, so that --help need not wait for it

    return pd.read_csv(_PACKAGE / "tables" / name, keep_default_na=False, na_values=[""])
