"""Output files that appear only when the whole job has succeeded."""

import errno
import os
import stat
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import BinaryIO, Self

from xxhash import xxh3_64_hexdigest

from mvcodec.core.errors import InputError

PathName = str | os.PathLike[str]


class Outputs:
    """A set of output files. Each is written under a temporary name and renamed when the `with` block succeeds.

    If the block fails, nothing is left and no existing file has changed. An output that is one of `inputs` is refused.
    `-` is standard output; it, devices and named pipes are written directly.
    """

    def __init__(self, inputs: Iterable[PathName] = (), tag: str | None = None) -> None:
        """With a `tag`, which no running job may share, it replaces the temporary files that a killed one left."""
        self._tag = tag
        self._inputs = {_identity(path) for path in inputs} - {None}
        self._temporary: dict[Path, Path] = {}
        self._files: list[BinaryIO] = []
        self._new_folders: list[Path] = []
        self._names: list[str] = []

    def check(self, path: PathName, *, make_folders: bool = False) -> None:
        """Refuse a path that cannot become an output. Call it early where the file is opened late."""
        name, target = os.fspath(path), Path(os.path.realpath(path))
        if name == "-":
            return
        if target.is_dir() or name.endswith(os.sep):
            raise InputError(f"the output {name or '.'} is a folder; give a file name")
        if _identity(target) in self._inputs:
            raise InputError(f"the output {name} is also an input; choose another name")
        if target in self._temporary:
            raise InputError(f"two outputs have the name {name}; choose another for one of them")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"the output {name} is write-protected; choose another name")
        if not make_folders and not target.parent.is_dir():
            raise InputError(f"the folder of the output {name} does not exist; create it first")

    def reserve(self, path: PathName, *, make_folders: bool = False) -> Path:
        """The temporary name, with the same extension, under which another library should write `path`."""
        self.check(path, make_folders=make_folders)
        self._names.append(os.fspath(path))
        if os.path.exists(path) and not os.path.isfile(path):
            return Path(path)
        target = Path(os.path.realpath(path))
        for folder in reversed([folder for folder in target.parents if not folder.exists()]):
            folder.mkdir()
            self._new_folders.append(folder)
        word = os.urandom(8).hex() if self._tag is None else xxh3_64_hexdigest(os.fsencode(f"{self._tag} {target}"))
        temporary = self._temporary[target] = target.with_name(f".mvcodec-{word}{Path(path).suffix}")
        try:
            temporary.unlink(missing_ok=True)
            temporary.touch(exist_ok=False)
        except OSError as error:
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        return temporary

    def open(self, path: PathName, *, make_folders: bool = False) -> BinaryIO:
        """Open `path` for writing bytes. The file may be closed early, and need not be."""
        if os.fspath(path) == "-":
            if "standard output" in self._names:
                raise InputError("two outputs are - (standard output); give a file name for one of them")
            if sys.stdout.isatty():
                raise InputError("the output is - but standard output is a terminal; pipe it, or give a file name")
            self._names.append("standard output")
            file = open(sys.stdout.fileno(), "wb", closefd=False)
        else:
            file = open(self.reserve(path, make_folders=make_folders), "wb")
        self._files = [other for other in self._files if not other.closed] + [file]
        return file

    def write(self, path: PathName, content: bytes | str, *, make_folders: bool = False) -> None:
        """Write a whole file. Text is stored as UTF-8."""
        with self.open(path, make_folders=make_folders) as file:
            file.write(content.encode(errors="surrogateescape") if isinstance(content, str) else content)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is not None:
            self._discard(error)
            return
        try:
            self._commit()
        except BaseException as failure:
            self._discard(failure)
            raise

    def _commit(self) -> None:
        for file in self._files:
            file.close()
        for target, temporary in self._temporary.items():
            with suppress(OSError):
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            temporary.replace(target)

    def _discard(self, error: BaseException) -> None:
        for file in self._files:
            with suppress(OSError):
                file.close()
        for temporary in self._temporary.values():
            with suppress(OSError):
                temporary.unlink()
        for folder in reversed(self._new_folders):
            with suppress(OSError):
                folder.rmdir()
        # A failed write does not say which file it was for.
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) and self._names:
            error.filename = error.filename or ", ".join(self._names[:3]) + ", ..." * (len(self._names) > 3)


def _identity(path: PathName) -> tuple[int, int] | None:
    """What a regular file has in common with every link to it. `-` is whatever standard input reads."""
    try:
        status = os.fstat(0) if os.fspath(path) == "-" else os.stat(path)
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
