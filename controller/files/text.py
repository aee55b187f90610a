"""A file's bytes as text, however it was saved."""

import codecs
import stat
from pathlib import Path
from typing import NamedTuple

from controller.model.errors import InputError, Mistake

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
OTHER_ALPHABETS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
SAMPLE_BYTES = 65536  # the encoding is judged by so many; more is surer, and slower


class Utf8Evidence(NamedTuple):
    """What some bytes hold beyond ASCII, if they are read as UTF-8."""

    characters: int
    strays: int  # bytes that are part of no character

    @property
    def is_damaged_utf8(self) -> bool:
        """Whether it is UTF-8 but for stray bytes. A code page makes few characters by chance."""
        return 0 < self.strays <= self.characters


def read_bytes(path: str | Path, max_bytes: int) -> bytes:
    """Read a whole file, or raise InputError if it is missing, unreadable or too large."""
    try:
        if stat.S_ISDIR(Path(path).stat().st_mode):
            raise InputError(path, Mistake("", "is a folder, not a file"))
        with Path(path).open("rb") as file:
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(path, Mistake("", "no such file")) from None
    except OSError as error:
        raise InputError(path, Mistake("", f"cannot be read: {error.strerror}")) from None
    if len(data) > max_bytes:
        raise InputError(path, Mistake("", f"is larger than the limit of {max_bytes / 1e6:.3g} MB"))
    return data


def read_text(path: str | Path, max_bytes: int) -> str:
    """Read a text file in whichever encoding it was saved, or raise InputError."""
    return decode_text(read_bytes(path, max_bytes), path)


def decode_text(data: bytes, name: str | Path) -> str:
    """Text with plain newlines, and without a byte-order mark or DOS's end-of-file mark."""
    encoding = marked_encoding(data) or _unmarked_wide(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            cause = f"is cut short or damaged: it is not valid {encoding.upper()}"
            raise InputError(name, Mistake(f"byte {error.start}", cause)) from None
        text = _decode_code_page(data)
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(name, Mistake("", "is not a text file"))
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark names, if there is one."""
    return next((encoding for mark, encoding in MARKS if data.startswith(mark)), None)


def utf8_evidence(data: bytes) -> Utf8Evidence:
    """Count the characters of UTF-8 beyond ASCII, and the bytes that fit none."""
    text = data.decode(errors="ignore")
    characters = len(text) - len(text.encode("ascii", errors="ignore"))
    return Utf8Evidence(characters, len(data) - len(text.encode()))


def without_stray_bytes(data: bytes) -> bytes:
    """UTF-8 with the odd byte from a Western editor, as UTF-8 throughout. All else is unchanged."""
    if data.isascii() or marked_encoding(data) not in (None, "utf-8") or b"\0" in data:
        return data
    return mended_utf8(data) if utf8_evidence(data).is_damaged_utf8 else data


def mended_utf8(data: bytes) -> bytes:
    """Valid UTF-8, with each byte that fits no character taken for one of Western Windows."""
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return data.decode(errors="surrogateescape").translate(strays).encode()


def _unmarked_wide(data: bytes) -> str | None:
    """UTF-16 without a mark shows itself by a zero in every other byte."""
    sample = data[:SAMPLE_BYTES].rstrip(b"\0")
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) <= len(sample) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_code_page(data: bytes) -> str:
    """Western Windows, unless whole words are outside ASCII, as in another alphabet."""
    runs = bytes(byte >> 7 for byte in data[:SAMPLE_BYTES])
    if b"\1\1\1\1" in runs:
        from charset_normalizer import from_bytes

        lines = b"\n".join(line for line in data[:SAMPLE_BYTES].splitlines() if not line.isascii())
        if match := from_bytes(lines, cp_isolation=OTHER_ALPHABETS).best():
            return data.decode(match.encoding, errors="replace")
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:  # Windows leaves five bytes unused, which DOS gives to letters
        return data.decode("cp850")
