"""Write gridpcb/api/keywords.py from the scenario's keys. Run it after changing a key: python scripts/write_keywords.py

Editors and type checkers do not run code, so they need the keys spelt out.
"""

from pathlib import Path

from gridpcb.scenario import Scenario
from gridpcb.scenario.keys import Key, keys_of
from gridpcb.scenario.model import estimate_keys

TARGET = Path(__file__).parent.parent / "gridpcb" / "api" / "keywords.py"
OWN_PARAMETERS_OF_ESTIMATE = ("method", "years", "output")
HEADER = '''"""The keywords of the public functions, for editors. Written by scripts/write_keywords.py: do not edit."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, TypedDict

from gridpcb.core.types import GriddedSource, PathLike, ProxySource, RasterSource, ShapesSource, TableSource
'''


def typed_dict(name: str, function: str, keys: list[Key]) -> str:
    lines = [
        f"class {name}(TypedDict, total=False):",
        f'    """These are the keywords that ``{function}`` takes."""',
        "",
    ]
    for key in keys:
        lines.append(f"    {key.name}: {key.accepts} | None")
        lines.append(f'    """{key.help.text}"""')
    return "\n".join(lines) + "\n"


def source() -> str:
    of_estimate = [key for key in estimate_keys() if key.name not in OWN_PARAMETERS_OF_ESTIMATE]
    classes = [typed_dict("RunKeys", "run", keys_of(Scenario)), typed_dict("EstimateKeys", "estimate", of_estimate)]
    return "\n\n".join([HEADER, *classes])


if __name__ == "__main__":
    TARGET.write_text(source(), encoding="utf-8")
