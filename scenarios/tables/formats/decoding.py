"""From a file's bytes to its text, whatever program saved it."""

import gzip
import io
import json
import re
import zlib
from pathlib import Path

from plant.errors import InputError, choices
from scenarios.tables.limits import MAX_FILE_BYTES

WESTERN = "cp1252"
# What other code pages look like when read as Western: a run of accented letters, or a symbol in a word.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{4}|[a-z][£¥¦¨¬¯¸¼½¾¿×÷ƒˆ˜‡‰‹]|[£¥¹³¼¾ƒˆ˜‡‰‹][a-zà-ÿ]")
_SAVE_AS_UTF8 = "Save the file as UTF-8."
_GZIP = b"\x1f\x8b"


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzip, or an InputError that says why it cannot be had."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(str(path), "it is not a file", "Give the path of a file.")
        refuse_oversize(str(path), path.stat().st_size)
        content = path.read_bytes()
    except FileNotFoundError:
        beside = sorted(other.name for other in path.parent.glob("*") if other.suffix == path.suffix)
        remedy = choices(path.name, beside, most=10) if beside else "Check the path."
        raise InputError(str(path), "there is no such file", remedy) from None
    except (OSError, UnicodeError) as error:
        cause = f"it cannot be read ({getattr(error, 'strerror', error)})"
        raise InputError(str(path), cause, "Give the path of a file that you may read.") from None
    try:
        if content.startswith(_GZIP):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        cause = "it is a gzip archive, damaged or cut short"
        raise InputError(str(path), cause, "Download it again.") from None
    refuse_oversize(str(path), len(content))
    return content


def refuse_oversize(place: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        cause = f"it holds at least {size // 10**6:,} MB, and the limit is {MAX_FILE_BYTES // 10**6:,} MB"
        raise InputError(place, cause, "Remove the rows and columns that the study does not need.")


def decode_text(path: Path) -> str:
    """The text of a Unicode or Western European file, with no byte-order mark and "\\n" for line ends."""
    text, _ = decode(read_bytes(path), str(path))
    return re.sub(r"\r\n?", "\n", text)


def decode(
    content: bytes, place: str, encoding: str | None = None, remedy: str = _SAVE_AS_UTF8
) -> tuple[str, bool]:
    """The text, and whether its encoding had to be guessed. A byte-order mark overrules `encoding`."""
    # JSON's rule serves any text that begins in ASCII: a byte-order mark, or else where the zero bytes are.
    known = encoding if (marked := json.detect_encoding(content)) == "utf-8" else marked
    try:
        return content.decode(known or marked).lstrip("\ufeff"), False
    except LookupError:
        cause = f'"{encoding}" is not an encoding'
        raise InputError(place, cause, 'Use a name such as "cp1251", "shift_jis" or "utf-8".') from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    if known or _is_mostly_utf8(content):
        cause = f"this line is not in the file's encoding, {known or marked}"
        raise InputError(f"{place}, line {line}", cause, f"Retype its accented letters. {remedy}")
    text = content.decode(WESTERN, errors="replace")
    if "\ufffd" in text or _NOT_WESTERN.search(text):
        cause = "the encoding is neither Unicode nor Western European"
        raise InputError(f"{place}, line {line}", cause, remedy)
    return text, True


def _is_mostly_utf8(content: bytes) -> bool:
    """Whether sound multi-byte characters match the stray bytes in number, as in no code page."""
    text = content.decode("utf-8", errors="replace")
    stray = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", errors="ignore")) - stray >= stray
