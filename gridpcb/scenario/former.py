"""List the defaults of earlier releases, with which their results run again."""

from typing import NamedTuple

from gridpcb.scenario.values import as_list

Release = tuple[int, int]


class Former(NamedTuple):
    """A former default gives the value that a key had before a release changed it, and where that matters."""

    changed_in: Release
    key: str
    value: object  # what gives the behaviour of all releases before that one
    needs: str | None = None  # the key without which it has no bearing
    in_each: str | None = None  # the key in whose blocks it stands
    format: str | None = None  # the only output format that it bears on
    is_corrected: bool = False  # the former result was wrong, so a rerun does not go back to it

    def bears_on(self, content: dict[str, object]) -> bool:
        """Return whether this default can change the result of a scenario with these keys."""
        has_needed_key = self.needs is None or content.get(self.needs) is not None
        return has_needed_key and self.format in (None, str(content.get("format")).lower())

    def __str__(self) -> str:
        if self.in_each is None:
            return f"{self.key} = {self.value}"
        return f"{self.key} = {self.value} in {self.in_each}"


# Whoever changes a default, or adds a key whose default changes results, adds a line. Reruns and the tests of
# each release's record both read this list.
FORMER_DEFAULTS = (
    Former(changed_in=(0, 2), key="placement", value="population"),
    Former(changed_in=(0, 2), key="population_kind", value="count", needs="population"),
    Former(changed_in=(0, 2), key="kind", value="count", in_each="proxies"),
    Former(changed_in=(0, 3), key="wind_down", value=0),
    Former(changed_in=(0, 3), key="closed_sites", value="spread"),
    Former(changed_in=(0, 3), key="hg_split", value="elemental"),
    Former(changed_in=(0, 3), key="hemco_stock", value="add", format="hemco"),
    Former(changed_in=(0, 3), key="hemco_border", value=0, format="hemco", is_corrected=True),
    Former(changed_in=(0, 4), key="temperature_at", value="centre", needs="temperature", is_corrected=True),
)


def fill_former_defaults(content: dict[str, object], release: Release, undo_corrections: bool = False) -> list[Former]:
    """Set the keys that a scenario of that release left unset, in place, and return the defaults that were used.

    A default whose results were wrong is used only with ``undo_corrections``.

    >>> [former.key for former in fill_former_defaults({"wind_down": 5}, (0, 1))]
    ['placement', 'closed_sites', 'hg_split']
    """
    used = []
    for former in FORMER_DEFAULTS:
        stays_corrected = former.is_corrected and not undo_corrections
        if release >= former.changed_in or stays_corrected or not former.bears_on(content):
            continue
        for table in _tables(content, former.in_each):
            if former.key not in table:
                table[former.key] = former.value
                used.append(former)
    return used


def _tables(content: dict[str, object], key: str | None) -> list[dict[str, object]]:
    """Return the scenario itself in a list, or the blocks under one of its keys, whether listed or named."""
    if key is None:
        return [content]
    blocks = content.get(key)
    if isinstance(blocks, dict):
        blocks = [part for block in blocks.values() for part in as_list(block)]
    return [block for block in as_list(blocks) if isinstance(block, dict)]
