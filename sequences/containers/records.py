"""H.264 as MP4 and Matroska hold it (ISO/IEC 14496-15): NAL units after their lengths, parameter sets in records."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mvcodec.core.syntax.nal import NalType
from mvcodec.sequences.coded import LONG_START_CODE
from mvcodec.sequences.presentation import NO_MARGINS, Margins

AVC_COUNT, MVC_COUNT = 0x1F, 0x7F
"""The bits that count the sequence parameter sets in an `avcC` and in an `mvcC` record."""


class TrackHeader(NamedTuple):
    """What a container says of a video track that PyAV does not report."""

    margins: Margins = NO_MARGINS
    mvc_record: bytes | None = None
    right_first: bool = False


def length_size(record: bytes) -> int:
    """The bytes in front of each NAL unit that give its length, or 0 where the track has start codes."""
    return (record[4] & 3) + 1 if len(record) > 5 and record[0] == 1 else 0


def to_annex_b(sample: bytes, size: int) -> bytes:
    """A sample with start codes in place of its lengths, which have `size` bytes."""
    if not size:
        return sample
    units, position = [], 0
    while position + size < len(sample):
        start = position + size
        position = start + int.from_bytes(sample[position:start])
        units += [LONG_START_CODE, sample[start:position]] if position > start else []
    return b"".join(units)


def to_sample(units: Iterable[bytes]) -> bytes:
    """NAL units after lengths of four bytes."""
    return b"".join(part for unit in units for part in (len(unit).to_bytes(4), unit))


def parameter_sets(record: bytes, count_mask: int) -> bytes:
    """The sequence and picture parameter sets of an `avcC` or `mvcC` record, with start codes."""
    units, position = [], 5
    for mask in (count_mask, 0xFF):
        count = int.from_bytes(record[position : position + 1]) & mask
        position += 1
        for _ in range(count):
            start = position + 2
            position = start + int.from_bytes(record[position:start])
            units += [LONG_START_CODE, record[start:position]] if start < position <= len(record) else []
    return b"".join(units)


def avc_record(sequences: Sequence[bytes], pictures: Sequence[bytes], chroma_format_idc: int) -> bytes:
    """The AVCDecoderConfigurationRecord of 8-bit video."""
    sequences = sequences[:AVC_COUNT]
    record = b"\1" + sequences[0][1:4] + bytes([0xFF, 0xE0 | len(sequences)]) + _listed(sequences, pictures)
    has_chroma_format = sequences[0][1] not in (66, 77, 88)
    return record + bytes([0xFC | chroma_format_idc, 0xF8, 0xF8, 0]) * has_chroma_format


def mvc_record(sequences: Sequence[bytes], pictures: Sequence[bytes]) -> bytes:
    """The MVCDecoderConfigurationRecord. It repeats the base view's sets, as players set up from this record alone."""
    subset = [unit for unit in sequences if unit[0] & 31 == NalType.SUBSET_SPS][-1]
    sequences = sorted(sequences, key=lambda unit: unit[0] & 31)[:MVC_COUNT]
    # complete_representation is 1, explicit_au_track 0, and lengths have four bytes.
    return b"\1" + subset[1:4] + bytes([0xBF, len(sequences)]) + _listed(sequences, pictures)


def mvc_extension(record: bytes) -> bytes:
    """An `mvcC` record as it follows the `avcC` in Matroska's CodecPrivate. The size leaves itself out."""
    return (4 + len(record)).to_bytes(4) + b"mvcC" + record


def find_mvc_extension(private: bytes) -> bytes | None:
    """The inverse of `mvc_extension`."""
    position = private.find(b"mvcC\1")
    return private[position + 4 :] if position >= 0 and length_size(private) else None


def _listed(sequences: Sequence[bytes], pictures: Sequence[bytes]) -> bytes:
    first, second = ([len(unit).to_bytes(2) + unit for unit in units] for units in (sequences, pictures[:255]))
    return b"".join([*first, bytes([len(second)]), *second])
