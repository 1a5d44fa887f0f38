"""Reading text as people save it, and writing files whole."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from neupl.basics.errors import UserError
from neupl.basics.listener import logger

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
FENCE = re.compile(r"(?m)^(```|~~~).*$")


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, refused without reading on once it passes `limit` bytes."""
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > limit else file.read(limit + 1)
        if max(len(data), path.stat().st_size) > limit:
            raise UserError(f"{path} is larger than the limit of {limit / 2**20:g} MB.")
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}.") from None
    return data


def read_text(path: Path, limit: int) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252 text, with no byte-order mark, and line ends made `\\n`."""
    data = read_bytes(path, limit)
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        text = _windows_text(data, path, error)
    if "\0" in (text := text.rstrip("\0")):
        raise UserError(
            f"{path}, line {text.count(chr(10), 0, text.index(chr(0))) + 1}: a NUL byte is no text."
        )
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def without_fence(text: str) -> str:
    """What a lone Markdown fence holds, on the lines where it stood."""
    opening = FENCE.search(text) if "```" in text or "~~~" in text else None
    if not opening:
        return text
    closing = FENCE.search(text, opening.end())
    if closing and FENCE.search(text, closing.end()):
        return text
    return "\n" * text.count("\n", 0, opening.start()) + text[opening.end() : closing and closing.start()]


def _windows_text(data: bytes, path: Path, error: UnicodeDecodeError) -> str:
    """What Excel saves as plain CSV in western Europe and the Americas."""
    with suppress(UnicodeDecodeError):
        if error.encoding == "utf-8" and not data.startswith(codecs.BOM_UTF8) and b"\0" not in data:
            text = data.decode("cp1252")
            logger.warning("Note: %s is not UTF-8, and is read as Windows-1252.", path.name)
            return text
    line = data[: error.start].count(b"\n") + 1
    raise UserError(
        f"{path}, line {line}: this is not UTF-8, UTF-16 or Windows-1252. Save the file as UTF-8."
    )


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:200]
    if 4 * head.count(0) > len(head):  # UTF-16 with no mark: Latin letters have a zero in every second byte
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def write_durably(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def errors_naming(path: Path) -> Iterator[None]:
    """The error of a full disk names no file."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def replace_bytes(path: Path, data: bytes) -> None:
    """Write so that a reader, or a crash, finds the old file or the new one and never a part."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with errors_naming(path):
            write_durably(partial, data)
            partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink(missing_ok=True)


def replace_text(path: Path, text: str) -> None:
    replace_bytes(path, text.encode("utf-8", "backslashreplace"))


def make_folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"Cannot make the folder {path}: {error.strerror}. Choose another.") from None
    if not os.access(path, os.W_OK):
        raise UserError(f"Cannot write to the folder {path}. Choose another.")
    return path
