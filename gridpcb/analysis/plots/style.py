"""Style the text and colours of plots."""

import textwrap
import zlib

from matplotlib import ticker
from matplotlib.axes import Axes

from gridpcb.analysis.datasets.mass import Span
from gridpcb.analysis.status import DataStatus
from gridpcb.codes.sectors import source_key
from gridpcb.schema.tables import readable

# --- Text


_LONGEST_LINE = 90  # characters
_CAVEAT_COLOUR = "#9c2f00"


def plain(text: object) -> str:
    """Return the text with its dollar signs escaped, so that matplotlib does not read users' text as mathematics."""
    return str(text).replace("$", r"\$")


def set_title(axes: Axes, title: str) -> None:
    """Set the title of the axes, with its first letter in upper case."""
    set_own_title(axes, title[0].upper() + title[1:])


def set_own_title(axes: Axes, title: str) -> None:
    """Set a left-aligned title as it is worded, wrapping its long lines."""
    lines = [textwrap.fill(line, _LONGEST_LINE) for line in title.splitlines()]
    axes.set_title(plain("\n".join(lines)), loc="left", fontsize=11)


def set_caption(axes: Axes, *lines: str) -> None:
    """Put the lines that are not empty below the plot, where they stay whatever title the user gives."""
    text = "\n".join(filter(None, lines))
    if not text:
        return
    axes.annotate(
        plain(text),
        xy=(0, 0),
        xycoords=("axes fraction", axes.xaxis.label),
        xytext=(0, -20),
        textcoords="offset points",
        verticalalignment="top",
        fontsize=9,
        color=_CAVEAT_COLOUR,
        annotation_clip=False,
    )


def period_label(span: Span, status: DataStatus) -> str:
    """Return the label of a span with its status, such as "2035 (projected)"."""
    kind = status.kind(span.years)
    if not kind:
        return span.label
    return f"{span.label} ({kind})"


def readable_ticks() -> ticker.Formatter:
    """Return a tick formatter that puts no offset or power of ten at the end of the axis, where it is easily missed."""
    return ticker.FuncFormatter(lambda value, _: readable(value))


# --- Source colours


OTHERS = "the smaller sources together"

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#999999")

# The sectors that emit the most take those colours.
_OF_SOURCES = {
    "A_PublicPower": "#e69f00",
    "B_Industry": "#0072b2",
    "C_OtherStationaryComb": "#d55e00",
    "D_Fugitive": "#332288",
    "E_Solvents": "#882255",
    "F_RoadTransport": "#56b4e9",
    "G_Shipping": "#004d5a",
    "H_Aviation": "#b8a9e8",
    "I_Offroad": "#8c613c",
    "J_Waste": "#009e73",
    "K_AgriLivestock": "#999933",
    "L_AgriOther": "#f0e442",
    "M_Other": "#444444",
    "2K": "#cc79a7",
    "capacitors": "#aa3377",
    "transformers": "#4477aa",
    "fragmentisers": "#ccbb44",
    "landfill": "#228833",
    "leaks": "#ee6677",
    "breakage": "#66ccee",
    "products": "#7b5ea7",
    "buildings": "#ee7733",
    "open uses": "#ddaa33",
    "": "#5b7c99",
    "unspecified": "#5b7c99",
    OTHERS: "#bbbbbb",
}
_KNOWN = {source_key(source): colour for source, colour in _OF_SOURCES.items()}
_OF_OWN_NAMES = (
    *("#a6cee3", "#b2df8a", "#fb9a99", "#fdbf6f", "#cab2d6", "#b15928", "#e31a1c", "#6a3d9a", "#17becf", "#8dd3c7"),
    *("#637939", "#843c39", "#e7298a", "#66a61e", "#a6761d", "#393b79", "#ffd92f", "#c49c94", "#1b6f6a"),
)
_PATTERNS = ("", "..", "--", "||", "oo", "++", "**", "xx")


def colour_of(source: str) -> str:
    """Return a source's colour. It depends on the name alone, so it is the same in every chart of every file."""
    key = source_key(source)
    spare = _OF_OWN_NAMES[zlib.crc32(key.encode()) % len(_OF_OWN_NAMES)]
    return _KNOWN.get(key, spare)


def patterns_of(sources: list[str]) -> list[str]:
    """Return a hatch pattern for each source, which is "" unless an earlier source has the same colour.

    Two of the user's names may get one colour. Each then keeps it, and the pattern tells them apart.
    """
    colours = [colour_of(source) for source in sources]
    return [_PATTERNS[colours[:place].count(colour)] for place, colour in enumerate(colours)]
