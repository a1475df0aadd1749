"""Paths and fsspec URLs, and writes that a reader never sees half done."""

import os
import re
import uuid
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from acddist.errors import InputError

Location = str | os.PathLike[str]


def absolute(location: Location) -> str:
    """Spell a location so that a worker with another working folder finds it."""
    text = os.fspath(location).removeprefix("file://")
    return text.rstrip("/") if "://" in text else str(Path(text).expanduser().resolve())


def resolve(url: str) -> tuple[Any, str]:
    """Return the file system of an `absolute` location, and the path within it."""
    if "://" not in url:
        return LocalFileSystem(), url
    try:
        # Other machines write here too, so a remembered listing would go stale.
        return fsspec.core.url_to_fs(url, use_listings_cache=False)
    except (ImportError, ValueError) as error:
        raise InputError(f"Cannot open a {url.split('://')[0]}:// location: {error}.") from None


def is_local(url: str) -> bool:
    return "://" not in url


def exists(url: str) -> bool:
    fs, path = resolve(url)
    return bool(fs.exists(path))


def names_in(url: str) -> list[str]:
    """List a folder's entries by name; a missing folder has none."""
    fs, path = resolve(url)
    try:
        return sorted(entry.rstrip("/").rsplit("/", 1)[-1] for entry in fs.ls(path, detail=False))
    except FileNotFoundError:
        return []


def read_bytes(url: str) -> bytes:
    fs, path = resolve(url)
    return bytes(fs.cat_file(path))


def write_atomically(url: str, data: Any) -> None:
    """Write a bytes-like object whole or not at all. Safe when a task runs twice."""
    if not is_local(url):
        fs, path = resolve(url)
        fs.pipe_file(path, bytes(data))  # an object appears only once it is complete
        return
    target = Path(url)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(data)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def is_draft(name: str) -> bool:
    """Recognise what `write_atomically` leaves behind when it is killed."""
    return re.fullmatch(r"\.[0-9a-f]{32}\.tmp", name) is not None


def remove(url: str) -> None:
    """Delete a file or a folder, if it is there."""
    fs, path = resolve(url)
    if is_local(url):
        if fs.exists(path):
            fs.rm(path, recursive=True)
        return
    # fs.rm would read the path as a glob.
    for found in fs.find(path):
        fs.rm_file(found)
