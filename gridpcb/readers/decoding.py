"""From bytes to text, in the encoding that a file marks, that the user states, or that fits best."""

import codecs
import re
from typing import NamedTuple

from gridpcb.core.errors import InputError, warn

# The mark of UTF-32 LE starts with that of UTF-16 LE, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LATIN_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257"]
_OTHER_PAGES = ["cp1251", "cp1253"]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_DOS_END_OF_FILE = "\x1a"
_BYTES_TO_TELL_UTF16 = 400
_BYTES_TO_TELL_PAGE = 10_000_000
_WORDS_TO_TELL_PAGE = 2000
_LONGEST_RUN_OF_ACCENTS = 3
_MOST_CHAOS = 0.5  # the detector's measure of how garbled a text looks, from 0 to 1
_CHAOS_TOLERANCE = 0.01


class Decoded(NamedTuple):
    text: str
    encoding: str


def decode(raw: bytes, label: str, encoding: str | None = None) -> Decoded:
    """Text, and its encoding. A byte-order mark or valid UTF-8 settles it; a code page is a guess, and says so."""
    not_text = f"{label} is not text in a known encoding. Save it as UTF-8, or give --encoding."
    try:
        text, name = _decoded(raw, label, encoding)
    except UnicodeError:
        raise InputError(not_text) from None
    except LookupError:
        raise InputError(f"{encoding!r} is not a known encoding. Try utf-8, cp1252 or cp1250.") from None
    if "\x00" in text:
        raise InputError(not_text)
    return Decoded(
        text=text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE),
        encoding=name.removesuffix("-sig"),
    )


def _decoded(raw: bytes, label: str, stated: str | None) -> Decoded:
    evident = _evident_encoding(raw)
    if evident:
        return Decoded(text=raw.decode(evident), encoding=evident)
    text = raw.decode("utf-8", "surrogateescape")
    if text.isascii() or not _STRAY_BYTE.search(text):
        return Decoded(text=text, encoding="utf-8")
    if stated:
        return Decoded(text=raw.decode(stated), encoding=stated)
    if _is_mostly_utf8(text):
        name = "utf-8 with some cp1252"
        text = _STRAY_BYTE.sub(_as_cp1252, text)
    else:
        name = _guess_code_page(raw)
        text = raw.decode(name, "replace")
    warn(f"{label} is not UTF-8, and was read as {name}. If names look wrong, give --encoding. Numbers are unaffected.")
    return Decoded(text=text, encoding=name)


def _evident_encoding(raw: bytes) -> str | None:
    """From a byte-order mark, or from the zero bytes that UTF-16 has beside each Latin letter."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return name
    start = raw[:_BYTES_TO_TELL_UTF16]
    if start.count(0) <= len(start) / 4:
        return None
    even_zeros = start[0::2].count(0)
    odd_zeros = start[1::2].count(0)
    if odd_zeros > even_zeros:
        return "utf-16-le"
    return "utf-16-be"


def _is_mostly_utf8(text: str) -> bool:
    """UTF-8 with something pasted in has more sound characters beyond ASCII than stray bytes."""
    strays = len(_STRAY_BYTE.findall(text))
    within_ascii = len(text.encode("ascii", "ignore"))
    sound = len(text) - within_ascii - strays
    return sound > strays


def _as_cp1252(stray: re.Match[str]) -> str:
    byte = stray[0].encode("utf-8", "surrogateescape")
    return byte.decode("cp1252", "replace")


def _guess_code_page(raw: bytes) -> str:
    """The detector sees only the words that need it."""
    words = re.findall(rb"[A-Za-z\x80-\xff]+", raw[:_BYTES_TO_TELL_PAGE])
    beyond_ascii = [word for word in words if not word.isascii()]
    sample = beyond_ascii[:_WORDS_TO_TELL_PAGE]
    pages = _pages_for_script(sample)
    fitting = _best_fitting(sample, pages)
    for page in pages:
        if page in fitting:
            return page
    return pages[0]


def _pages_for_script(words: list[bytes]) -> list[str]:
    """Whole words beyond ASCII are not in a Latin script."""
    long_words = [word for word in words if len(word) > _LONGEST_RUN_OF_ACCENTS]
    not_latin = [word for word in long_words if not re.search(rb"[A-Za-z]", word)]
    if len(not_latin) < len(words) / 3:
        return _LATIN_PAGES
    return _OTHER_PAGES


def _best_fitting(words: list[bytes], pages: list[str]) -> set[str]:
    from charset_normalizer import from_bytes

    matches = from_bytes(b" ".join(words), cp_isolation=pages, threshold=_MOST_CHAOS)
    least_chaos = min((match.chaos for match in matches), default=0)
    fitting = set()
    for match in matches:
        if match.chaos <= least_chaos + _CHAOS_TOLERANCE:
            fitting.update(match.could_be_from_charset)
    return fitting
