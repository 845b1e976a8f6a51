"""A file's content, unpacked and decoded, within stated limits."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO

from forecasting.errors import InputError

MEGABYTE = 1_000_000
# A year of 10-minute reports is 5 MB, and a year of spectra 10 MB.
MAX_FILE_BYTES = 256 * MEGABYTE
MAX_UNPACKED_BYTES = 256 * MEGABYTE

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UTF8_LETTER = re.compile(rb"[\xc2-\xd3][\x80-\xbf]")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(0x80, 0x100)}
_OTHER_FORMATS = {
    b"GRIB": "a GRIB file, which `swellcast grib` reads",
    b"%PDF": "a PDF document",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook; save it as .xlsx or CSV",
    b"PAR1": "a Parquet file; save it as CSV",
}


def read_content(path: str | Path) -> bytes:
    """The unpacked bytes of a file or pipe."""
    try:
        with Path(path).open("rb") as stream:
            too_large = Path(path).stat().st_size > MAX_FILE_BYTES
            content = b"" if too_large else _read_past(stream, MAX_FILE_BYTES)
    except OSError as error:
        raise InputError(path, f"cannot be read: {error.strerror}") from None
    if too_large or len(content) > MAX_FILE_BYTES:
        raise InputError(path, f"is larger than the limit of {MAX_FILE_BYTES // MEGABYTE} MB; split it")
    return unpack(content, path)


def unpack(content: bytes, source: str | Path) -> bytes:
    """Opens gzip, and a zip archive of one file. A workbook is checked for size and left as it is."""
    try:
        if content.startswith(b"\x1f\x8b"):
            content = _read_past(gzip.GzipFile(fileobj=io.BytesIO(content)), MAX_UNPACKED_BYTES)
            check_unpacked_size(len(content), source)
        if is_zip(content):
            archive = open_zip(content, source)
            names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
            if len(names) == 1:
                # In pieces, as the size that an archive states may be false.
                with archive.open(names[0]) as member:
                    content = _read_past(member, MAX_UNPACKED_BYTES)
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(source, f"is compressed, but damaged or cut short ({error})") from None
    return content


def open_zip(content: bytes, source: str | Path) -> zipfile.ZipFile:
    """An archive whose unpacked size is within the limit."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_unpacked_size(sum(member.file_size for member in archive.infolist()), source)
    # zipfile unpacks the other methods without a bound.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in archive.infolist()):
        raise InputError(source, "is a zip archive packed by an unusual method; unpack it first")
    return archive


def check_unpacked_size(size: int, source: str | Path) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(source, f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // MEGABYTE} MB; split it")


def is_zip(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def decode(content: bytes, source: str | Path) -> str:
    """Text with plain line feeds. Digits read the same in every legacy code page, so one serves for all."""
    for magic, kind in _OTHER_FORMATS.items():
        if content.startswith(magic):
            raise InputError(source, f"is {kind}")
    # A logger that loses power leaves zero bytes at the end.
    text = _text(content).rstrip("\0")
    if "\0" in text:
        raise InputError(source, "holds binary data, not text")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # DOS programs end a file with Ctrl-Z.
    text = text.removeprefix("\ufeff").removesuffix("\x1a")
    if not text or text.isspace():
        raise InputError(source, "is empty")
    if text[:200].lstrip().lower().startswith(("<!doctype html", "<html")):
        raise InputError(source, "is a web page, not data")
    return text


def _text(content: bytes) -> str:
    if encoding := _wide_encoding(content):
        return content.decode(encoding, errors="replace")
    try:
        return content.decode()
    except UnicodeDecodeError:
        if content.startswith(codecs.BOM_UTF8) or _UTF8_LETTER.search(content, 0, MEGABYTE):
            # Edited on two systems: only the bytes that are not UTF-8 are from the code page.
            return content.decode(errors="surrogateescape").translate(_STRAY_BYTES)
        return content.decode("cp1252", errors="replace")


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > 0.8 * len(odd) and 0 not in even:
        return "utf-16-le"
    if even.count(0) > 0.8 * len(even) and 0 not in odd:
        return "utf-16-be"
    return None


def _read_past(stream: IO[bytes] | gzip.GzipFile, limit: int) -> bytes:
    """All of the stream, or a little more than the limit."""
    chunks, size = [], 0
    while size <= limit and (chunk := stream.read(8 * MEGABYTE)):
        chunks.append(chunk)
        size += len(chunk)
    return b"".join(chunks)
