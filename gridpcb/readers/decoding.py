"""From bytes to text."""

import codecs
import re

from gridpcb.core.errors import InputError, warn

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_LATIN_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257"]
_OTHER_PAGES = ["cp1251", "cp1253"]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def decode(raw: bytes, label: str, encoding: str | None = None) -> tuple[str, str]:
    """Text, and its encoding. A byte-order mark or valid UTF-8 settles it; a code page is a guess, and says so."""
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if not marked and raw[:400].count(0) > len(raw[:400]) / 4:
        marked = "utf-16-le" if raw[1:400:2].count(0) > raw[0:400:2].count(0) else "utf-16-be"
    try:
        text, name = _decoded(raw, label, marked, encoding)
    except UnicodeError:
        text, name = "\x00", ""
    except LookupError:
        raise InputError(f"{encoding!r} is not a known encoding. Try utf-8, cp1252 or cp1250.") from None
    text = text.lstrip("\ufeff").rstrip("\x1a") if name else text
    if "\x00" in text:
        raise InputError(f"{label} is not text in a known encoding. Save it as UTF-8, or give --encoding.")
    return text, name.removesuffix("-sig")


def _decoded(raw: bytes, label: str, marked: str | None, stated: str | None) -> tuple[str, str]:
    if marked:
        return raw.decode(marked), marked
    text = raw.decode("utf-8", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(text)) if not text.isascii() else 0
    if not strays:
        return text, "utf-8"
    if stated:
        return raw.decode(stated), stated
    if len(text) - len(text.encode("ascii", "ignore")) > 2 * strays:  # UTF-8, with something pasted in
        name, text = "utf-8 with some cp1252", _STRAY_BYTE.sub(lambda found: _as_cp1252(found[0]), text)
    else:
        name = _guess_code_page(raw)
        text = raw.decode(name, "replace")
    warn(f"{label} is not UTF-8, and was read as {name}. If names look wrong, give --encoding. Numbers are unaffected.")
    return text, name


def _as_cp1252(stray: str) -> str:
    return stray.encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _guess_code_page(raw: bytes) -> str:
    """The detector sees only the words that need it. Whole words beyond ASCII are not in a Latin script."""
    from charset_normalizer import from_bytes

    words = [word for word in re.findall(rb"[A-Za-z\x80-\xff]+", raw[:10_000_000]) if not word.isascii()][:2000]
    is_latin = sum(not re.search(rb"[A-Za-z]", word) and len(word) > 3 for word in words) < len(words) / 3
    pages = _LATIN_PAGES if is_latin else _OTHER_PAGES
    matches = list(from_bytes(b" ".join(words), cp_isolation=pages, threshold=0.5))
    calmest = [match for match in matches if match.chaos <= min(other.chaos for other in matches) + 0.01]
    fitting = {name for match in calmest for name in match.could_be_from_charset}
    return next((name for name in pages if name in fitting), pages[0])
