"""Take a table out of its compression, unless it is too large."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from typing import Any

from bayesrisk import limits
from bayesrisk.errors import InputError, listing

ZIP = b"PK\x03\x04"
SMALLER = "Keep only the rows and columns that the model needs."
_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}
_MOST_LAYERS = 3
_DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def is_packed(content: bytes) -> bool:
    return content.startswith(ZIP) or any(re.match(mark, content) for mark in _STREAMS)


def unpack(content: bytes, name: str) -> tuple[bytes, str]:
    """The content and name of the one file within. Workbooks are zip files too, and stay packed."""
    inner = name
    try:
        for _ in range(_MOST_LAYERS):  # R compresses its files, and people then zip them
            if opener := next((opener for mark, opener in _STREAMS.items() if re.match(mark, content)), None):
                with opener(io.BytesIO(content)) as stream:
                    if stream.seek(limits.FILE_BYTES + 1) > limits.FILE_BYTES:  # which keeps nothing in memory
                        raise InputError(f"{name} unpacks to over the limit of {limits.FILE_BYTES:,} bytes. {SMALLER}")
                    stream.seek(0)
                    content, inner = stream.read(), re.sub(r"(?i)\.(gz|bz2|xz)$", "", inner)
            elif content.startswith(ZIP) and (member := _member(content, name)):
                content, inner = member
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"Cannot unpack {name}: {error}. Save or download it again.") from None
    return content, inner


def _member(content: bytes, name: str) -> tuple[bytes, str] | None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [item for item in archive.infolist() if not re.search(r"^__MACOSX|\.DS_Store$|/$", item.filename)]
        names = [item.filename for item in members]
        limits.check(
            sum(item.file_size for item in members), limits.FILE_BYTES, f"{name} unpacks to {{}} bytes", SMALLER
        )
        if "[Content_Types].xml" in names:
            return None
        if "mimetype" in names and "content.xml" in names:
            raise InputError(f"{name} is an OpenDocument file. Save it as CSV, or as an Excel workbook.")
        if len(members) != 1:
            raise InputError(f"{name} holds {listing(names) or 'no file'}. Unpack the one to be read.")
        with archive.open(members[0]) as stream:
            return stream.read(members[0].file_size), names[0]
