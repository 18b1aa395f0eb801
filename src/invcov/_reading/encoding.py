"""Text in any encoding, turned into UTF-8."""

import codecs
import io
import re
from itertools import islice

from invcov._reading.messages import ReadError

# The mark of UTF-32 starts with that of UTF-16, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 932, 936, 949)]
_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0e-\x19]")
_STRAY_CONTROL_CHARACTERS = 4
_DOS_END_OF_FILE = b"\x1a"
_SAMPLE_BYTES = 4096


def to_utf8(data: bytes, encoding: str | None, notices: list[str]) -> bytes:
    encoding = encoding or _wide_encoding(data)
    if encoding:
        data = _transcode(data, encoding)
    if len(_CONTROL_CHARACTER.findall(data, 0, _SAMPLE_BYTES)) > _STRAY_CONTROL_CHARACTERS:
        raise ReadError(
            "This is not a text table, nor in another format that invcov reads.",
            "Save it as CSV, or pass --encoding if it is text.",
        )
    if not _is_utf8(data):
        data = _recover(data, notices)
    return data.removeprefix(codecs.BOM_UTF8).removesuffix(_DOS_END_OF_FILE)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside every digit and delimiter.
    even, odd = (data[start:_SAMPLE_BYTES:2].count(0) for start in (0, 1))
    if abs(even - odd) > min(len(data), _SAMPLE_BYTES) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _transcode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise ReadError(f"--encoding {encoding!r} is not a known encoding.") from None
    except UnicodeError as error:
        row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise ReadError(
            f"Row {row} is not valid {encoding}.", "Pass the file's encoding with --encoding."
        ) from None


def _recover(data: bytes, notices: list[str]) -> bytes:
    """Text in a code page is hardly ever valid UTF-8, so a valid majority means stray bytes."""
    text = data.decode(errors="replace")
    n_invalid = text.count("\ufffd")
    n_valid = len(text) - len(text.encode("ascii", "ignore")) - n_invalid
    if n_valid > 2 * n_invalid or data.startswith(codecs.BOM_UTF8):
        row = text.count("\n", 0, text.index("\ufffd")) + 1
        notices.append(
            f"Bytes that are not UTF-8 were replaced, first in row {row}. "
            "If names look wrong, pass --encoding."
        )
        return text.encode()
    encoding = _guess_code_page(data)
    notices.append(
        f"The file is not UTF-8 and was read as {encoding}. If names look wrong, pass --encoding."
    )
    return _transcode(data, encoding)


def _guess_code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    # Numbers say nothing about the language, so only cells with other letters are sampled.
    lines = (line for line in io.BytesIO(data) if not line.isascii())
    cells = (cell for line in lines for cell in re.split(rb'[,;\t\r\n"]', line))
    sample = b" ".join(islice((cell for cell in cells if not cell.isascii()), 500))
    # Western text has a few accents among ASCII letters; other scripts are long runs of them.
    foreign = len(re.findall(rb"[\x80-\xff]{3}", sample)) or re.search(
        rb"[\x81\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9][a-z]", sample
    )
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best() if foreign else None
    return best.encoding if best else "cp1252"
