"""Write a file so that a failure or a kill leaves the old one whole."""

import errno
import os
import secrets
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import BinaryIO, TypeAlias

Content: TypeAlias = bytes | Callable[[BinaryIO], object]  # or a function that writes it


def _write(file: BinaryIO, content: Content) -> None:
    if callable(content):
        content(file)
    else:
        file.write(content)


def _draft(target: Path, content: Content, draft: Path) -> None:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    with draft.open("xb") as file:
        if target.exists():
            shutil.copymode(target, draft)
        _write(file, content)
        file.flush()
        os.fsync(file.fileno())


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
