"""The regions over which a user sums a result, with the names and the countries that their file gives them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely

from gridpcb.codes.countries import Regions
from gridpcb.codes.text import folded
from gridpcb.core.arrays import Geometries
from gridpcb.core.errors import InputError
from gridpcb.core.types import ShapesSource
from gridpcb.readers.layout import as_text
from gridpcb.readers.shape_codes import known_fields
from gridpcb.readers.shapes import bundled_shapes, opened, shapes_of

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_COUNTRY_FIELD = re.compile(r"countr(y|ies)(code|name|id|iso)?|cntr(code|id)|iso(a?[23])?(eh)?|adm0a3|gid0")
_NAME_FIELDS = ("namelatn", "name", "nutsname", "nameen", "regionname", "name2", "name1")
_CODE_WITH_PREFIX = re.compile(r"([A-Z]{2})(-\w{1,3}|[A-Z0-9]{1,3})")  # ISO 3166-2 and NUTS
_MOSTLY = 0.8  # the part of a field's values that must be their regions' countries, if its name does not say so
_MOST_TRIED = 200  # values of a field
_FLAGS = {"--boundary-field": "--field", "--boundary-crs": "a GIS (ogr2ogr -a_srs)"}


@dataclass(frozen=True, kw_only=True, eq=False)
class UserRegions:
    codes: list[str]
    names: list[str]  # empty where the file has none
    shapes: Geometries  # in lon-lat
    stated: list[frozenset[str]]  # the countries of each; empty where the file does not say


def read_regions(source: ShapesSource, field: str | None, held: list[str], finest: bool = False) -> UserRegions:
    """``held`` are a result's country codes. With ``finest``, the default field is the known one that parts most."""
    frame, label = opened(source, None, "regions")
    if finest and not field:
        field = _finest_field(frame)
    try:
        read = shapes_of(frame, label, field)
    except InputError as error:
        raise InputError(_for_regions(str(error))) from None
    assert read.features is not None
    codes = list(read.territory)
    features = read.features[read.features.index.isin(codes)]
    stated = _stated_countries(features, read.territory, Regions(held))
    return UserRegions(
        codes=codes,
        names=_names(features, codes),
        shapes=np.array(list(read.territory.values()), dtype=object),
        stated=[stated.get(code, frozenset()) for code in codes],
    )


def _finest_field(frame: "GeoDataFrame") -> str | None:
    names = sorted(map(str, known_fields(frame)), key=_is_for_countries)
    return max(names, key=lambda name: frame[name].nunique(), default=None)


def _is_for_countries(field: object) -> bool:
    return _COUNTRY_FIELD.fullmatch(folded(str(field))) is not None


def _for_regions(message: str) -> str:
    """The reader of shapes names the flags of a run."""
    message = re.sub(r"State it, as in --boundary-crs \S+", "Save it with one.", message)
    for flag, instead in _FLAGS.items():
        message = message.replace(flag, instead)
    return message


def _names(features: pd.DataFrame, codes: list[str]) -> list[str]:
    """A region that was merged from features with several names has none."""
    fields = {folded(str(name)): name for name in features}
    for key in _NAME_FIELDS:
        if key in fields:
            names = features[fields[key]].map(as_text).groupby(level=0)
            return names.first().where(names.nunique() == 1, "")[codes].tolist()
    return [""] * len(codes)


def _stated_countries(
    features: pd.DataFrame, shapes: dict[str, shapely.Geometry], known: Regions
) -> dict[str, frozenset[str]]:
    """From a field that is named for it; else from any whose values the map bears out, since a canton may be BE."""
    for name in filter(_is_for_countries, features):
        countries = _parsed(features[name], known)
        if countries.map(bool).any():
            return _by_region(countries)
    for texts in _other_clues(features):
        if _is_borne_out(_parsed(texts.iloc[:: len(texts) // _MOST_TRIED + 1], known), shapes):
            return _by_region(_parsed(texts, known))
    return {}


def _other_clues(features: pd.DataFrame) -> Iterator[pd.Series]:
    columns = [column.map(as_text) for _, column in features.items() if column.dtype.kind == "O"]
    yield from columns
    for column in columns:
        yield column.map(_prefix)


def _prefix(code: str) -> str:
    match = _CODE_WITH_PREFIX.fullmatch(code)
    if match is None:
        return ""
    return match[1]


def _parsed(values: pd.Series, known: Regions) -> pd.Series:
    texts = values.map(as_text)
    countries = {text: _countries_in(text, known) for text in set(texts)}
    return pd.Series([countries[text] for text in texts], index=values.index, dtype=object)


def _countries_in(text: str, known: Regions) -> frozenset[str]:
    """One country, or a list such as "AT, CH". Empty unless all are known."""
    for names in ([text], re.split(r"[,;/|+]", text)):
        codes = frozenset(map(known.code_or_blank, names))
        if "" not in codes:
            return codes
    return frozenset()


def _is_borne_out(countries: pd.Series, shapes: dict[str, shapely.Geometry]) -> bool:
    if countries.map(bool).mean() < _MOSTLY:
        return False
    territory = bundled_shapes().territory
    hits = 0
    for region, codes in countries.items():
        own = [territory[code] for code in codes if code in territory]
        shapely.prepare(own)
        hits += any(shape.intersects(shapes[str(region)]) for shape in own)
    return hits >= _MOSTLY * len(countries)


def _by_region(countries: pd.Series) -> dict[str, frozenset[str]]:
    """A region has the countries of all its features, and none if one of them does not say."""
    found: dict[str, frozenset[str]] = {}
    for region, codes in countries.items():
        found[str(region)] = found.get(str(region), frozenset()) | codes
    unsaid = countries.index[~countries.map(bool)]
    return found | dict.fromkeys(unsaid, frozenset())
