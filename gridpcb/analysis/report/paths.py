"""Taking the folders out of text that others will read. A file keeps its name."""

import json
import re
from collections.abc import Iterable, Iterator

import xarray as xr

_SEPARATOR = r"[/\\]+"
_WORD = r"""[^\s/\\"<>|;,]+"""
_NO_FILE = r"(?<!\.\w\w)(?<!\.\w\w\w)(?<!\.\w\w\w\w)(?<!:)"  # a space after a file's name ends its path
_FOLDER = rf"{_WORD}(?:{_NO_FILE} {_WORD}){{0,4}}{_SEPARATOR}"
_ROOT = rf"(?:file:/+|[A-Za-z]:{_SEPARATOR}|~[\w.-]*{_SEPARATOR}|\.\.?{_SEPARATOR}|\$\w+/|%\w+%{_SEPARATOR}|\\\\)"
_START = r"(?<![\w/\\<>.)\]%~-])"
_SUFFIX = r"(?:csv|tsv|txt|gz|zip|xlsx?|ods|nc4?|tiff?|vrt|asc|gpkg|shp|geojson|json|toml|parquet)\b"
_FOLDERS = re.compile(
    rf"(?P<address>\b(?!file:)[a-z][a-z0-9]+://\S+)"
    rf"|{_START}(?:{_ROOT}(?:{_FOLDER})*|/+(?:{_FOLDER})+|(?:[\w.-]+{_SEPARATOR})+(?=[\w.-]+\.{_SUFFIX}))"
)
_RULE_OF_FILE = re.compile(r"^table:")
_LAST_PART = re.compile(r"(?P<folder>.*[/\\])[^/\\]+[/\\]*")
_NAMES_FILE = re.compile(rf"\.{_SUFFIX}$|^[/~]|^[A-Za-z]:[/\\]|^\\\\", re.IGNORECASE)


class Paths:
    """The paths that results record are known exactly, whatever their characters. Others are known by their shape.

    >>> Paths([]).without_folders(r"totals: /home/ann lee/eea.csv and C:\\Data\\sites.xlsx, in kg/m2/s")
    'totals: eea.csv and sites.xlsx, in kg/m2/s'
    """

    def __init__(self, datasets: Iterable[xr.Dataset]) -> None:
        shorter = {long: short for dataset in datasets for long, short in _shorter_forms(dataset)}
        self._names = {long: shorter[long] for long in sorted(shorter, key=len, reverse=True)}

    def without_folders(self, text: str) -> str:
        if "/" not in text and "\\" not in text:
            return text
        for path, name in self._names.items():
            text = text.replace(path, name).replace(repr(path), repr(name))
        return _FOLDERS.sub(lambda match: match["address"] or "", text)

    def within(self, value: object) -> object:
        """The same for every text in what JSON can hold."""
        if isinstance(value, str):
            return self.without_folders(value)
        if isinstance(value, dict):
            return {self.without_folders(key): self.within(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self.within(item) for item in value]
        return value


def _shorter_forms(dataset: xr.Dataset) -> Iterator[tuple[str, str]]:
    """Messages may give a path as it was typed, or with the working folder or the home folder written out."""
    start = json.loads(dataset.attrs.get("gridpcb_circumstances", "{}")).get("folder") or ""
    if _LAST_PART.fullmatch(start.lstrip("/")):
        yield from ((start + separator, "") for separator in "/\\")
    for path in _recorded(dataset):
        parts = _LAST_PART.fullmatch(path)
        if not parts or "://" in path:
            continue
        name = path.removeprefix(parts["folder"]).rstrip("/\\")
        yield path, name
        if path.startswith("~/"):
            yield path.removeprefix("~"), f"/{name}"


def _recorded(dataset: xr.Dataset) -> Iterator[str]:
    scenario = json.loads(dataset.attrs.get("gridpcb_scenario", "{}"))
    yield from json.loads(dataset.attrs.get("gridpcb_checksums", "{}"))
    yield scenario.get("output") or ""
    scenario.pop("title", None)
    for text in _texts(scenario):
        path = _RULE_OF_FILE.sub("", text)
        if _NAMES_FILE.search(path):
            yield path


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _texts(list(value.values()))
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item)
