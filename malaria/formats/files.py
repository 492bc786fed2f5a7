"""Reading text however it was saved, and writing it whole or not at all."""

import codecs
import os
import secrets
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from malaria import limits
from malaria.errors import InputWarning, ModelError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_INVISIBLE = str.maketrans(dict.fromkeys("\u00a0\u2007\u2009\u202f", " ") | dict.fromkeys("\ufeff\u200b", ""))


def exists(path: Path) -> bool:
    return os.path.exists(path)  # Path.exists raises on a name that is too long


@contextmanager
def reading_bytes(path: Path) -> Iterator[bytes]:
    """The file's bytes. A ModelError raised while they are in use gets the file's name."""
    try:
        try:
            with path.open("rb") as file:
                data = file.read(limits.FILE_BYTES + 1)
        except OSError as error:
            raise ModelError(f"cannot be read: {error.strerror}") from None
        if len(data) > limits.FILE_BYTES:
            raise ModelError(f"the file is larger than {limits.FILE_BYTES // 1_000_000} MB")
        yield data
    except ModelError as error:
        error.file = error.file or str(path)
        raise


@contextmanager
def reading(path: Path) -> Iterator[str]:
    with reading_bytes(path) as data:
        yield as_text(data, path)


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def as_text(data: bytes, path: Path) -> str:
    text = _decode(data, path).translate(_INVISIBLE).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if not text.strip():
        raise ModelError("the file is empty")
    return text


def _decode(data: bytes, path: Path) -> str:
    if is_workbook(data):
        raise ModelError("this is a workbook or an archive, not a model; a workbook of values goes after --parameters")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) // 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ModelError(f"the file is not valid {encoding.upper()} (byte {error.start})") from None
        text = data.decode("cp1252", errors="replace")
        message = f"{path}: not UTF-8, so read as Windows-1252; if letters look wrong, save it as UTF-8"
        warnings.warn(message, InputWarning, stacklevel=6)
    if "\0" in text:
        raise ModelError("this is not a text file")
    return text


def check_writable(path: Path) -> None:
    """Fail before the work rather than after it."""
    if os.path.isdir(path) or not os.path.isdir(path.parent):
        cause = "it is a folder" if os.path.isdir(path) else "its folder does not exist"
        raise ModelError(f"cannot be written: {cause}", file=str(path))


def write(path: Path, content: str | bytes) -> None:
    data = content.encode("utf-8") if isinstance(content, str) else content
    check_writable(path)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        if exists(target) and not target.is_file():  # a pipe or a device is written to, never replaced
            path.write_bytes(data)
            return
        draft.write_bytes(data)
        if exists(target):
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise ModelError(f"cannot be written: {error.strerror}", file=str(path)) from None
    finally:
        if exists(draft):
            draft.unlink()
