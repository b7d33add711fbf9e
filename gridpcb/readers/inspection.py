"""Say for ``gridpcb check`` how each table was read, and write the block of a scenario that settles any doubt."""

from collections import defaultdict

import pandas as pd

from gridpcb.codes.pollutants import pollutant_key
from gridpcb.core.errors import in_kg, listed
from gridpcb.readers.guessing import clues, places_with, values_in
from gridpcb.readers.tables.headers import Selection, toml_text
from gridpcb.readers.tables.opening import has_mass_unit
from gridpcb.readers.tables.table import Table

# --- Columns and rows


_LONGEST_EXAMPLE = 30
_NOT_READ = "not read"


def describe_tables(tables: list[Table], selection: Selection, problems: list[str]) -> list[str]:
    """Return a text for each table, with its columns, the rows that it left out, and a block if it needs one.

    The sheets of a workbook that have the same header count as one table.
    """
    alike = defaultdict(list)
    for table in tables:
        alike[table.layout.what, table.sheet.file, tuple(table.header)].append(table)
    texts = []
    for (what, file, _), sheets in alike.items():
        table = sheets[-1]
        lines = [f"\n{file}, read as {what} ({table.sheet.form}):", *_column_lines(table)]
        lines += _left_out_lines(sheets, selection)
        has_failed = any(file in problem for problem in problems)
        is_doubtful = has_failed or table.notes.guessed or table.notes.advice
        if is_doubtful and what in ("totals", "sites"):
            lines += ["  To settle how it is read, paste this into a scenario file, and correct it:\n"]
            lines += _block(table, selection, has_failed)
        texts.append("\n".join(lines))
    return texts


def _column_lines(table: Table) -> list[str]:
    roles = _roles(table)
    width = max(len(repr(title)) for title in table.header)
    lines = []
    for place, title in enumerate(table.header):
        values = [text[:_LONGEST_EXAMPLE] for text in values_in(table, place)[:2]]
        if title or values:
            examples = ", ".join(map(repr, values)) or "empty"
            lines.append(f"  {title!r:{min(width, 40)}}  {roles.get(place, _NOT_READ):21}  {examples}")
    given = {**table.table_options.values, **table.table_options.overrides}
    for name, value in given.items():
        if name not in table.titles:
            lines.append(f"  in every row, the {name} is {value!r}")
    return lines


def _roles(table: Table) -> dict[int, str]:
    roles = dict(table.notes.roles)
    for name, place in table.places.items():
        roles[place] = name
        if name in table.notes.guessed:
            roles[place] = f"{name} (a guess)"
    return roles


def _left_out_lines(sheets: list[Table], selection: Selection) -> list[str]:
    parts = [part for table in sheets for part in table.notes.left_out]
    if not parts:
        return []
    wanted = set(map(pollutant_key, selection.pollutants))
    lines = []
    for cause, rows in pd.concat(parts).groupby("cause", sort=False):
        kg = rows.groupby("pollutant", sort=False).kg.sum(min_count=1).dropna()
        own_first = sorted(kg.index, key=lambda name: pollutant_key(name) not in wanted)
        masses = [f"{name} {in_kg(kg[name])}".strip() for name in own_first]
        line = f"  left out, {cause}: {_rows(rows.rows.sum())}"
        if masses:
            line += f" with {listed(masses, 4)}"
        lines.append(line)
    return lines


def _rows(count: float) -> str:
    if count == 1:
        return "1 row"
    return f"{count:,.0f} rows"


# --- The block to paste


def _block(table: Table, selection: Selection, has_failed: bool) -> list[str]:
    """Return the lines of a block with what the user has stated, what was guessed, and what is still needed."""
    options = table.table_options
    columns = {name: (title, "") for name, title in options.columns.items()}
    columns |= dict.fromkeys(options.ignored, ("", ""))
    columns |= {name: (table.titles[name], "  # a guess") for name in table.titles if name in table.notes.guessed}
    if has_failed:
        columns |= {name: (title, "  # a guess") for name, title in _suggestions(table, selection).items()}
    values = {name: value for name, value in options.values.items() if name not in table.titles} | {**options.overrides}
    keys = {"crs": options.crs, "nomenclature": options.nomenclature}
    lines = [f"[[{table.layout.what}]]", f"file = {toml_text(table.sheet.file)}"]
    lines += [f"{key} = {toml_text(value)}" for key, value in keys.items() if value]
    lines += [f"columns.{name} = {toml_text(title)}{remark}" for name, (title, remark) in columns.items()]
    lines += [f"values.{name} = {toml_text(value)}" for name, value in values.items()]
    for name, replacements in options.replacements.items():
        lines += [f"replace.{name}.{toml_text(old)} = {toml_text(new)}" for old, new in replacements.items()]
    if has_failed:
        emission_title, _ = columns.get("emission", (table.titles.get("emission", ""), ""))
        lines += _lines_to_fill_in(table, {*table.cells, *columns}, has_mass_unit(emission_title))
    taken = [toml_text(title) for title, _ in columns.values()]
    return lines + [line for line in dict.fromkeys(table.notes.advice) if not line.endswith(tuple(taken))]


def _suggestions(table: Table, selection: Selection) -> dict[str, str]:
    """Return a header for each column that the table lacks, or that holds something else, where one fits its clue."""
    known = {name: clue for name, clue in clues(selection).items() if name in table.layout.columns}
    misread = []
    for name in ("emission", "year", "unit"):
        is_guessed_by_header = name in table.places and name not in table.table_options.columns
        if is_guessed_by_header and not any(map(known[name].fits, values_in(table, table.places[name]))):
            misread.append(name)
    read = {place for name, place in table.places.items() if name not in misread} | set(table.notes.roles)
    free = [place for place, title in enumerate(table.header) if title and place not in read]
    suggestions = {}
    for name, clue in known.items():
        places = places_with(clue, table, free)
        if places and (table.lacks(name) or name in misread):
            suggestions[name] = table.header[places[0]]
            free.remove(places[0])
    return suggestions


def _lines_to_fill_in(table: Table, present: set[object], has_unit: bool) -> list[str]:
    """Return a commented line for each thing that the table needs, and that no column seems to give."""
    needed = list(table.layout.required)
    lines = []
    if table.layout.what == "sites":
        needed = ["source"]
        if "emission" in present:
            needed = ["pollutant", "unit"]
        needs_crs = "x" in present and present.isdisjoint(["lon", "crs"]) and not table.table_options.crs
        if needs_crs:
            lines.append('# crs = "EPSG:..."  # that of x and y')
    if table.layout.what == "totals" and "source" not in present:
        lines.append('# columns.source = "HEADER"  # if a country has several rows a year')
    if "activity" in present:
        present = present | {"source"}
    if has_unit:
        present = present | {"unit"}
    return lines + [
        f'# values.{name} = "..."  # or columns.{name} = "HEADER"' for name in needed if name not in present
    ]
