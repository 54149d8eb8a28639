"""Writes and reads a saved model's file: a zip of a JSON document and the arrays it refers to."""

import io
import json
import math
import os
import platform
import secrets
import shutil
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import IO, Any

import numpy as np

import mcreg
from mcreg.results.saving.values import Arrays

FORMAT_VERSION = 6
_DOCUMENT = "model.json"
_ZIP_MARK, _PICKLE_MARK = b"PK", b"\x80"
_LONGEST_EMPTY_AXIS = 100_000  # an empty array has no bytes to check its shape against
_LONGEST_CAUSE = 200
# What a damaged file can make zipfile, json, NumPy or our own reading raise.
_DAMAGE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    MemoryError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, not {type(path).__name__}.")
    if str(path).endswith(("/", os.sep)):  # which Path would drop
        raise IsADirectoryError(f"{str(path)!r} is a folder. Name a file.")
    return Path(path).expanduser()


def write_archive(path: Path, document: Mapping[str, Any], arrays: Arrays) -> None:
    libraries = {name: metadata.version(name) for name in ("formulaic", "numpy", "pandas", "scipy")}
    header = {
        "format": "mcreg",
        "version": FORMAT_VERSION,
        "written_by": mcreg.__version__,
        "written_with": {"python": platform.python_version(), **libraries},
    }
    text = json.dumps(header | dict(document), allow_nan=False, separators=(",", ":"))
    with _replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        # A ZipInfo has a fixed date, so that the same results give the same bytes.
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), text, zipfile.ZIP_DEFLATED)
        for name, array in arrays.items():
            content = io.BytesIO()
            np.save(content, array, allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(name), content.getvalue(), zipfile.ZIP_DEFLATED)


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    """Open a new file, which takes the place of `path` once it is whole and on the disk."""
    target = Path(os.path.realpath(path))  # a link stays a link
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {str(path)!r}: there is no such folder.")
    if target.is_dir():
        raise IsADirectoryError(f"Cannot save to {str(path)!r}: it is a folder. Name a file.")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise PermissionError(f"Cannot save to {str(path)!r}: it is no file that may be written.")
    draft = target.with_name(f".mcreg-{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def read_archive(path: Path) -> tuple[dict[str, Any], Arrays]:
    """Return a file's document, which may be of an earlier version of the format, and arrays."""
    with open(path, "rb") as file:
        start = file.read(len(_ZIP_MARK))
        if not start.startswith(_ZIP_MARK[: len(start)]):
            is_pickle = start.startswith(_PICKLE_MARK)
            raise _not_a_model(path, "it looks like a pickle" if is_pickle else "it is no zip file")
        with reporting_damage(path):
            archive = zipfile.ZipFile(file)
            _check_members(archive, os.fstat(file.fileno()).st_size)
            content = archive.read(_DOCUMENT) if _DOCUMENT in archive.namelist() else b""
        document = _read_document(path, content)
        with reporting_damage(path):
            names = (name for name in archive.namelist() if name.endswith(".npy"))
            return document, {name: _read_array(name, archive.read(name)) for name in names}


def _check_members(archive: zipfile.ZipFile, file_size: int) -> None:
    """Refuse impossible sizes and unknown compression, before zipfile allocates memory for them."""
    if sum(member.compress_size for member in archive.infolist()) > file_size:
        raise ValueError("its parts are larger than the whole")
    for member in archive.infolist():
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{member.filename} has a compression that mcreg does not write")


def _read_array(name: str, content: bytes) -> "np.ndarray[Any, Any]":
    """Read a .npy file, checking its shape first, since NumPy allocates whatever that claims."""
    file, npy = io.BytesIO(content), np.lib.format
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    size = len(content) - file.tell()
    is_whole = dtype.hasobject or math.prod(shape) * dtype.itemsize == size
    if not is_whole or math.prod(filter(None, shape)) > max(size, _LONGEST_EMPTY_AXIS):
        raise ValueError(f"{name} has {size:,} bytes for the shape {shape} of {dtype}")
    return npy.read_array(io.BytesIO(content), allow_pickle=False)


def _read_document(path: Path, content: bytes) -> dict[str, Any]:
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        document = None
    if not (isinstance(document, dict) and document.get("format") == "mcreg"):
        raise _not_a_model(path, "it is a zip file of something else")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise _not_a_model(path, "it has no version of the format")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{str(path)!r} was saved by a newer mcreg ({document.get('written_by')}), in version "
            f"{version} of the format. This one ({mcreg.__version__}) reads up to version "
            f"{FORMAT_VERSION}; upgrade it."
        )
    return document


def _not_a_model(path: Path, reason: str) -> ValueError:
    return ValueError(f"{str(path)!r} is not a model that mcreg saved: {reason}.")


@contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    """Turn whatever a damaged file raises in this block into one ValueError that names it."""
    try:
        yield
    except _DAMAGE_ERRORS as error:
        raise ValueError(
            f"{str(path)!r} is truncated or damaged, and cannot be loaded "
            f"({type(error).__name__}: {str(error)[:_LONGEST_CAUSE]})."
        ) from error
