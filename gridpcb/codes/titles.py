"""What codes mean, in a few words of our own."""

from functools import cache

from gridpcb.core.resources import shipped_table

_NO_SOURCE = "all sources"


def plain_name(source: str) -> str:
    """A name that is no code says it already.

    >>> [plain_name(source) for source in ("2K", "B_Industry", "capacitors", "")]
    ['equipment and products', 'industry', 'capacitors', 'all sources']
    """
    return _plain_names().get(source, source or _NO_SOURCE)


@cache
def _plain_names() -> dict[str, str]:
    others = shipped_table("other_sectors.csv").dropna(subset="meaning")
    names = {f"{row.nomenclature} {row.code}": row.meaning for row in others.itertuples()}
    table = shipped_table("plain_names.csv")
    return names | dict(zip(table.source, table.plain_name, strict=True))
