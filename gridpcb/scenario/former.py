"""The defaults of earlier releases, with which their results run again."""

from typing import NamedTuple

from gridpcb.scenario.values import as_list

Release = tuple[int, int]


class Former(NamedTuple):
    changed_in: Release
    key: str
    value: object  # what gives the behaviour of all releases before that one
    needs: str | None = None  # the key without which it has no bearing
    in_each: str | None = None  # the key in whose blocks it stands

    def __str__(self) -> str:
        if self.in_each is None:
            return f"{self.key} = {self.value}"
        return f"{self.key} = {self.value} in {self.in_each}"


# Whoever changes a default, or adds a key whose default changes results, adds a line.
FORMER_DEFAULTS = (
    Former(changed_in=(0, 2), key="placement", value="population"),
    Former(changed_in=(0, 2), key="population_kind", value="count", needs="population"),
    Former(changed_in=(0, 2), key="kind", value="count", in_each="proxies"),
    Former(changed_in=(0, 3), key="wind_down", value=0),
    Former(changed_in=(0, 3), key="closed_sites", value="spread"),
    Former(changed_in=(0, 3), key="hg_split", value="elemental"),
)


def fill_former_defaults(content: dict[str, object], release: Release) -> list[Former]:
    """Set what a scenario of that release left unsaid, and return the defaults that were used.

    >>> [former.key for former in fill_former_defaults({"wind_down": 5}, (0, 1))]
    ['placement', 'closed_sites', 'hg_split']
    """
    used = []
    for former in FORMER_DEFAULTS:
        has_bearing = former.needs is None or content.get(former.needs) is not None
        if release >= former.changed_in or not has_bearing:
            continue
        for table in _tables(content, former.in_each):
            if former.key not in table:
                table[former.key] = former.value
                used.append(former)
    return used


def _tables(content: dict[str, object], key: str | None) -> list[dict[str, object]]:
    """The scenario itself, or the blocks under one of its keys, whether they are listed or named."""
    if key is None:
        return [content]
    blocks = content.get(key)
    if isinstance(blocks, dict):
        blocks = [part for block in blocks.values() for part in as_list(block)]
    return [block for block in as_list(blocks) if isinstance(block, dict)]
