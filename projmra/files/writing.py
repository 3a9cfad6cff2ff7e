"""Write a file so that a failure or a kill leaves the old one whole."""

import errno
import os
import secrets
import shutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import BinaryIO, TypeAlias

Content: TypeAlias = bytes | Callable[[BinaryIO], object]  # or a function that writes it


def _write(file: BinaryIO, content: Content) -> None:
    if callable(content):
        content(file)
    else:
        file.write(content)


def _check_permission(path: Path) -> None:
    """A read-only file could be replaced by renaming another, but its owner meant to keep it."""
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))


def _draft(target: Path, content: Content, draft: Path) -> None:
    _check_permission(target)
    with draft.open("xb") as file:
        if target.exists():
            shutil.copymode(target, draft)
        _write(file, content)
        file.flush()
        os.fsync(file.fileno())


def check_writable(path: Path) -> None:
    """Refuse a path that `replace_files` could not write, and leave it as it is.

    Permissions alone do not tell, since a disk may be read-only. So try to make a file there.
    """
    try:
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "it is a folder")
        _check_permission(path)
        if path.is_file() or not path.exists():
            tempfile.TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        reason = "its folder does not exist" if error.errno == errno.ENOENT else error.strerror
        raise ValueError(f"cannot write {path}: {reason}") from error


def replace_files(contents: Mapping[Path, Content]) -> None:
    """Write each file beside its place, and move them in only when all are complete.

    A symbolic link keeps pointing where it did. A pipe or a device is written to directly.
    """
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            try:
                if path.exists() and not path.is_file():
                    with path.open("wb") as file:
                        _write(file, content)
                else:
                    target = path.resolve()
                    drafts[target] = target.with_name(f".{secrets.token_hex(6)}.draft")
                    _draft(target, content, drafts[target])
            except OSError as error:
                raise OSError(error.errno, error.strerror or str(error), str(path)) from error
        for target, draft in drafts.items():
            draft.replace(target)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
