"""Text files as editors and spreadsheets save them."""

import codecs

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def decode(data: bytes) -> str:
    """Returns the text with plain line ends. Bytes that are not UTF-8 are read as Windows-1252."""
    wide = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not wide and len(data) > 1 and 0 in data[:2]:
        wide = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(wide, "replace") if wide else data.decode("utf-8")
    except UnicodeDecodeError:
        text = data.decode("utf-8", "surrogateescape").translate(_WINDOWS)
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
