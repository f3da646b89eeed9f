"""The work folder of a chunked encode, and the format of its files, which docs/long-footage.md describes."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from xxhash import xxh3_128_digest

from mvcodec.core.errors import InputError
from mvcodec.core.frame import VideoFormat
from mvcodec.core.syntax.side_data import SideData, SideKind
from mvcodec.encoder.packer import CodedUnit
from mvcodec.encoder.picture_coder import CodedSlices, EncodedPicture, blank_frame
from mvcodec.encoder.plan.structure import Unit
from mvcodec.encoder.rate.steering import PassLog

_SIGNATURE = b"mvcodec chunk 1\n"
_DIGEST_BYTES = 16
_CHUNKS, _PARTIAL, _LOCK = "*-*.chunk", "mvcodec.partial", "mvcodec.lock"
_UNIT_KEYS = ("index", "level", "is_anchor", "is_reference", "since_idr")
_PICTURE_KEYS = ("view", "kind", "qp", "sse", "search_points")


class CodedChunk(NamedTuple):
    """A chunk's access units before they are packed, for only the whole stream settles its level and timing."""

    units: list[CodedUnit]
    log: PassLog
    notes: list[str]

    def to_bytes(self) -> bytes:
        units = [
            {key: getattr(unit, key) for key in _UNIT_KEYS}
            | {"side": [[record.kind, record.version, record.payload.hex()] for record in side]}
            | {"pictures": list(map(_describe, pictures))}
            for unit, side, pictures in self.units
        ]
        header = json.dumps({"units": units, "log": [curve.tolist() for curve in self.log], "notes": self.notes})
        data = b"".join([_SIGNATURE, header.encode(), b"\n", *(each.data for u in self.units for each in u.pictures)])
        return data + xxh3_128_digest(data)

    @classmethod
    def from_bytes(cls, data: bytes, format: VideoFormat) -> "CodedChunk | None":
        """None if the bytes are damaged, or of another version."""
        if not _is_intact(data):
            return None
        file, blank = BytesIO(data[len(_SIGNATURE) :]), blank_frame(format)

        def picture(facts: dict[str, Any]) -> CodedSlices:
            known: dict[str, Any] = {key: facts[key] for key in _PICTURE_KEYS} | {"sse": tuple(facts["sse"])}
            coded = EncodedPicture(**known, bits=8 * facts["bytes"], recon=blank)
            return CodedSlices(file.read(facts["bytes"]), coded, facts["checksum"])

        header = json.loads(file.readline())
        units = [
            CodedUnit(
                Unit(**{key: facts[key] for key in _UNIT_KEYS}, past=(), future=(), drops=None),
                [SideData(SideKind(kind), version, bytes.fromhex(text)) for kind, version, text in facts["side"]],
                list(map(picture, facts["pictures"])),
            )
            for facts in header["units"]
        ]
        return cls(units, [np.array(curve, np.float32) for curve in header["log"]], header["notes"])


def _is_intact(data: bytes) -> bool:
    return data.startswith(_SIGNATURE) and xxh3_128_digest(data[:-_DIGEST_BYTES]) == data[-_DIGEST_BYTES:]


def _describe(coded: CodedSlices) -> dict[str, Any]:
    return {key: getattr(coded.picture, key) for key in _PICTURE_KEYS} | {
        "bytes": len(coded.data),
        "checksum": coded.checksum,
    }


class WorkFolder:
    """Finished chunks by name. A file is there whole or not at all, whenever the process or the power goes."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def has(self, name: str) -> bool:
        """Whether the chunk is there, and undamaged."""
        return _is_intact(self._read(name))

    def load(self, name: str, format: VideoFormat) -> CodedChunk | None:
        """None if it is missing or damaged."""
        return CodedChunk.from_bytes(self._read(name), format)

    def keep(self, name: str, data: bytes) -> None:
        """Store what `CodedChunk.to_bytes` gave."""
        partial = self.path / _PARTIAL
        try:
            with partial.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise OSError(error.errno, error.strerror, os.fspath(self.path)) from None
        partial.replace(self.path / f"{name}.chunk")

    @contextmanager
    def locked(self, is_temporary: bool = False) -> Iterator[None]:
        """Make the folder, and keep other encodes out of it. The system lifts the lock of a process that is killed.

        A temporary folder stays only if the block fails after a chunk is finished.
        """
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"--work {self.path} is a file; give a folder for the chunks")
        self.path.mkdir(parents=True, exist_ok=True)
        with (self.path / _LOCK).open("ab") as lock:
            if not _try_to_lock(lock.fileno()):
                raise InputError(f"another encode is using {self.path}; wait for it, or give --work another folder")
            try:
                yield
                for path in list(self.path.glob(_CHUNKS)) * is_temporary:
                    path.unlink()
            finally:
                if is_temporary and not any(self.path.glob(_CHUNKS)):
                    lock.close()
                    self._remove()

    def _remove(self) -> None:
        """Whatever else the folder holds keeps it there."""
        with suppress(OSError):
            (self.path / _PARTIAL).unlink(missing_ok=True)
            (self.path / _LOCK).unlink()
            self.path.rmdir()

    def _read(self, name: str) -> bytes:
        with suppress(FileNotFoundError):
            return (self.path / f"{name}.chunk").read_bytes()
        return b""


def _try_to_lock(descriptor: int) -> bool:
    """False if another process has the lock. A file system that has no locks lets everyone in."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError | PermissionError)
    return True
