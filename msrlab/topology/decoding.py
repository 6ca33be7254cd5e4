"""From bytes to text: by what the file marks, or else by a guess that is reported."""

import codecs
import re

from msrlab.errors import InputError, quoted

# UTF-32 comes first, because one of its marks starts with one of UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_WIDE_CODE_PAGES = ["cp932", "gb18030", "cp949", "cp950"]
_XML_DECLARATION = re.compile(rb"""<\?xml[^>]{0,80}encoding=["'](?!utf)([\w-]+)""", re.IGNORECASE)
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(256)}
_SAMPLE_BYTES = 2**14
_MEND = "If names look wrong, save it as UTF-8, or set `encoding` where the file is named."


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and what had to be assumed."""
    if known := encoding or _marked_encoding(data):
        return _decode_as(data, known), None
    if b"\0" in data[:_SAMPLE_BYTES]:
        raise InputError("it holds NUL bytes, so it is not text. Export it as text, such as CSV.")
    try:
        return data.decode(), None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        sample = data[max(0, error.start - _SAMPLE_BYTES) : error.start + _SAMPLE_BYTES]
    words = b" ".join(_FOREIGN_WORD.findall(sample))
    if data.startswith(codecs.BOM_UTF8) or _is_mostly_utf8(words):
        text = data.decode(errors="surrogateescape").translate(_STRAY_BYTES)
        return text, f"line {line} has bytes that are not UTF-8. They were read as cp1252. {_MEND}"
    page = _likeliest_code_page(words)
    return _decode_as(data, page), f"line {line} is not UTF-8, so it was read as {page}. {_MEND}"


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark still shows itself: every other byte of a digit or a comma is zero.
    start = data[:200]
    for high_bytes, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if high_bytes.count(0) > len(start) / 4 > start.count(0) - high_bytes.count(0):
            return encoding
    declared = _XML_DECLARATION.match(data)
    return declared[1].decode() if declared else None


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"line {line} is not {encoding}. Save it as UTF-8, or set `encoding` to the right one."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"the encoding {quoted(encoding)} is unknown. Use a name such as utf-8 or cp1252."
        ) from None


def _is_mostly_utf8(words: bytes) -> bool:
    foreign = [word for word in words.split() if not word.isascii()]
    valid = sum(_UTF8_LETTER.sub(b"", word).isascii() for word in foreign)
    return 2 * valid >= len(foreign)


def _likeliest_code_page(words: bytes) -> str:
    # A few names are too little for statistics, so the commonest page wins wherever it makes sense.
    if all(map(_looks_western, words.decode("cp1252", "replace").split())):
        return "cp1252"
    from charset_normalizer import from_bytes  # slow to import

    best = from_bytes(words, cp_isolation=_CODE_PAGES + _WIDE_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _looks_western(word: str) -> bool:
    """Whether it is a Latin word with a few accents, or a unit such as °C."""
    letters = word.strip("°²³µ§€£“”‘«»—·…’–")  # noqa: RUF001
    is_spelled = all(letter.isalpha() or letter in "’–" for letter in letters)
    return is_spelled and not re.search(r"[^\x00-\x7f]{3}|^[^\x00-\x7f]{2}$", letters)
