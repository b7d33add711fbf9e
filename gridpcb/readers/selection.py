"""Tell which rows of a table a run needs, and sum the others while a long file is read, so that they take no memory."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridpcb.codes.countries import EMEP_HOMONYMS, Regions, is_sum_of_countries
from gridpcb.codes.pollutants import HG, PCB, is_pcb, is_related, pollutant_key, pollutant_name
from gridpcb.codes.sectors import is_memo_item, source_name, total_kind
from gridpcb.core.arrays import Array, Mask
from gridpcb.core.errors import InputError, in_kg, listed, quietly, warn
from gridpcb.readers.tables.headers import Selection, as_text, words
from gridpcb.readers.tables.table import ROW_COUNT, Table, masses

# --- Rows of other countries and pollutants


def is_of_known_other(table: Table, countries: Collection[str], regions: Regions) -> Mask:
    """Return a mask of the rows whose country is known, and is none of some. It is all false if there are none."""
    if not countries:
        return np.zeros(len(table), bool)

    def is_other(text: str) -> bool:
        return text not in EMEP_HOMONYMS and regions.find(text) not in (None, *countries)

    return table.on_trial().matching("country", is_other) != ""


def is_of_unknown_other(table: Table, countries: Collection[str], regions: Regions) -> Mask:
    """Return a mask of the rows whose country is not known, and does not look like one of some misspelt."""
    if not countries:
        return np.zeros(len(table), bool)

    def is_other(text: str) -> bool:
        is_unknown = regions.find(text) is None and not text.startswith("#")
        return is_unknown and regions.closest(text) not in countries

    return table.on_trial().matching("country", is_other) != ""


def is_of_other_pollutant(table: Table, wanted: Collection[str]) -> Mask:
    """Return a mask of the rows that name a pollutant, and none of the wanted ones."""
    keys = set(map(pollutant_key, wanted))
    return table.on_trial().matching("pollutant", lambda text: pollutant_key(text) not in keys) != ""


def is_total_or_memo(table: Table) -> Mask:
    """Return a mask of the rows whose source names a total or a memo item."""
    return table.on_trial().matching("source", lambda text: total_kind(text) or is_memo_item(source_name(text))) != ""


def warn_of_related(table: Table, wanted: Collection[str], selection: Selection) -> None:
    """Warn of the pollutants that a run leaves out although their names hold one of its own, and give their mass."""
    trial = table.on_trial()
    keys = set(map(pollutant_key, wanted))
    if "pollutant" not in table:
        return
    _, written = table.distinct("pollutant")
    others = [text for text in map(as_text, written) if pollutant_key(text) not in keys]
    for pollutant in dict.fromkeys(wanted):
        related = [text for text in others if is_related(text, pollutant)]
        if not related:
            continue
        rows = trial.only(trial.matching("pollutant", related.__contains__) != "")
        rows.keep(~is_of_known_other(rows, selection.countries, selection.regions))
        is_sum = is_total_or_memo(rows)
        rows.keep(~is_sum | is_sum.all())
        if len(rows):
            warn(
                f"{table.sheet.file} also holds {listed(_with_masses(rows))}, which was not counted as {pollutant}. "
                f"If it belongs to {pollutant}, give it that name."
            )


def _with_masses(table: Table) -> list[str]:
    texts = []
    for row in masses(table).itertuples():
        if np.isnan(row.kg):
            texts.append(f"{row.pollutant!r} (of unknown mass)")
        else:
            texts.append(f"{row.pollutant!r} ({in_kg(row.kg)} in all years)")
    return texts


# --- Lists that repeat each site


_OF_TIME = ("year", "reporting year", "report year", "start time", "end time", "date", "time", "period")
_OF_SUBSTANCE = ("gas", "pollutant", "substance", "species", "chemical", "compound")
_IDENTITY = re.compile(r"\b(id|name)\b")


def keep_each_site_once(table: Table) -> None:
    """Keep only the latest rows of each site, and those of one substance, if most sites have rows for several.

    Such a list gives each site's capacity again for every year and gas. Units of one plant that stand in the same
    year all stay.
    """
    times = table.find_unread(*_OF_TIME)
    series = [*times, *table.find_unread(*_OF_SUBSTANCE)]
    identity: list[int | str] = [name for name in ("lon", "lat", "x", "y", "name", "id") if name in table]
    identity += [place for place, title in table.unread_places().items() if _IDENTITY.search(words(title))]
    if not (series and identity and len(table)):
        return
    texts = table.cells[[*identity, *series]].map(as_text).reset_index(drop=True)
    site = texts.groupby(identity).ngroup()
    entry = texts.groupby(series).ngroup()  # in ascending order of time
    of_site = entry.groupby(site)
    if (of_site.nunique() > 1).mean() <= 0.5:
        return
    is_repeat = (entry != of_site.transform("max")).to_numpy()
    _refuse_other_weights(table, site, [texts[place] for place in times], entry)
    titles = listed(repr(table.header[place]) for place in series)
    warn(f"{table.label} repeats each site for several values of {titles}. Each counts once, as it last stands.")
    table.leave_out(is_repeat, "repeats")
    table.notes.roles |= dict.fromkeys(series, "tells repeats apart")
    table.ignore_columns(series)


def _refuse_other_weights(table: Table, site: pd.Series, times: list[pd.Series], entry: pd.Series) -> None:
    """Raise an InputError if a site's weight differs between the substances of one year, so that one must be chosen."""
    if "weight" not in table:
        return
    weights = pd.Series(table.on_trial().numbers("weight")).groupby([site, entry]).transform("sum")
    if (weights.groupby([site, *times]).nunique() > 1).any():
        title = table.header[table.find_unread(*_OF_SUBSTANCE)[0]]
        raise InputError(
            f"{table.label} has other weights for each value of {title!r}. Choose one, as in "
            f"{table.label}:{table.titles['weight']},{title}=VALUE."
        )


# --- Summing the rows that a run leaves out


_OTHER_SITES = "other sites of the country"


@dataclass
class TotalsCondenser:
    """A condenser sums the rows of other countries and pollutants in each chunk of a table of totals.

    The sums are left out later, as the rows would have been. Each name of a country, source or pollutant stays in
    some row, since it may tell how the rest is to be read.
    """

    selection: Selection
    has_usual: bool = False  # whether a chunk has held PCB or Hg, so that a run which names no pollutant takes these

    def __call__(self, table: Table) -> None:
        """Replace the rows of a chunk that the run will leave out with their sums."""
        table.fill(ROW_COUNT, 1)
        if not _is_plain_and_long(table):
            return
        selection = self.selection
        trial = _labels_of(table, "country", "source", "pollutant", "year")
        is_abroad = is_of_known_other(trial, selection.countries, selection.regions)
        is_left_out = is_abroad | self._is_of_other_pollutant(trial)
        for name in {"country", "source"}.intersection(trial.cells):
            is_left_out &= trial.cells[name].duplicated().to_numpy()
        is_sum = trial.matching("country", is_sum_of_countries) != ""
        is_projection = trial.matching("year", str.isdigit) == ""
        _sum_rows(table, is_left_out, [is_abroad, is_sum, is_projection, is_total_or_memo(trial)], {})

    def _is_of_other_pollutant(self, table: Table) -> Mask:
        if self.selection.pollutants:
            return is_of_other_pollutant(table, self.selection.pollutants)
        _, written = table.distinct("pollutant")
        present = {pollutant_name(as_text(cell)) for cell in written}
        self.has_usual |= not present.isdisjoint([PCB, HG])
        if not self.has_usual:
            return np.zeros(len(table), bool)
        return is_of_other_pollutant(table, [HG, PCB, *filter(is_pcb, present)])


def condense_sites(table: Table, selection: Selection) -> None:
    """Replace the releases of other countries in a chunk of a register with their sums by country and year.

    A run needs no more of them, to weight its own facilities against the whole register.
    """
    table.fill(ROW_COUNT, 1)
    has_positions = "lon" in table or "x" in table
    may_mix_media = "activity" in table and "medium" not in table
    if selection.names_sites or may_mix_media or not (has_positions and _is_plain_and_long(table)):
        return
    is_abroad = is_of_known_other(table, selection.countries, selection.regions)
    keys = [table.cells[name].to_numpy() for name in ("country", "year") if name in table]
    labels = dict.fromkeys(["name", "id"], _OTHER_SITES) | dict.fromkeys(["lon", "lat", "x", "y"], "")
    _sum_rows(table, is_abroad, [*keys, table.is_blank("activity")], labels)


def _labels_of(table: Table, *names: str) -> Table:
    labels = table.on_trial()
    labels.cells = table.cells.filter(names).copy()
    labels.compact(*names)
    return labels


def _is_plain_and_long(table: Table) -> bool:
    """Return whether a table has one emission a row, and no column that a value of the user's may yet replace."""
    is_contested = any(name in table.titles for name in table.table_options.values)
    return "emission" in table and "pollutant" in table and not is_contested


def _sum_rows(table: Table, rows: Mask, keys: list[Array], labels: dict[str, str]) -> None:
    """Put in place of some rows the first of each group, with the group's emission and these ``labels``.

    A group is alike in pollutant, unit, medium and all ``keys``.
    """
    if not rows.any():
        return
    keys = keys + [table.cells[name].to_numpy() for name in ("pollutant", "unit", "medium") if name in table]
    group = np.zeros(rows.sum(), int)
    for key in keys:
        numbers, distinct = pd.factorize(key[rows], use_na_sentinel=False)
        group, _ = pd.factorize(group * len(distinct) + numbers)
    summed = table.on_trial()
    summed.cells = table.cells.loc[rows, ["emission"]]
    summed.expect_points("emission")
    with quietly():
        emissions = pd.Series(summed.numbers("emission")).groupby(group).sum(min_count=1).to_numpy()
    _, firsts = np.unique(group, return_index=True)
    sums = table.cells.iloc[np.flatnonzero(rows)[firsts]]
    columns = {name: label for name, label in labels.items() if name in table}
    sums = sums.assign(emission=sums.emission.where(np.isnan(emissions), emissions), **columns)
    sums[ROW_COUNT] = np.bincount(group)
    table.cells = pd.concat([table.cells[~rows], sums.astype(object)]).sort_index()
