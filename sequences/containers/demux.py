"""Takes an H.264/MVC stream out of a container or a disc, with the NAL units of all views.

PyAV hands over a track's packets untouched, so views that share a track come along. Two things it leaves to us:
the `mvcC` record, which holds the other views' parameter sets, and a dependent view in a track of its own.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, groupby, islice
from pathlib import Path
from typing import Any, NamedTuple

from mvcodec.core.errors import InputError, MvcodecError, UnsupportedStreamError
from mvcodec.core.syntax.nal import NalType, split_nal_units
from mvcodec.core.syntax.sps import read_sps
from mvcodec.sequences.coded import BASE_SLICES, FURTHER_SLICES, CodedStream, Piece, nal_types, not_a_pair, tuned_in
from mvcodec.sequences.containers import records
from mvcodec.sequences.containers.packets import (
    PacketPlace,
    PacketReader,
    open_container,
    seconds,
    track_key,
    video_tracks,
)
from mvcodec.sequences.containers.title import Title, TitleClip, find_title
from mvcodec.sequences.containers.track import Track

_END_OF_SEQUENCE = b"\0\0\1\x0a"
_PROBED_PACKETS = 64
_PAIRING_REACH = 8
"""How many packets of a dependent view are searched for the one that belongs to a packet of the base view."""


class _Sample(NamedTuple):
    """A packet as Annex B bytes."""

    data: bytes
    sets: bytes
    """The parameter sets that the container puts in force with it."""
    place: PacketPlace
    recording: tuple[int, int]
    due: float | None
    """Its decoding time by its file's clock."""
    time: float | None
    shown: bool


def pair_title(first: Path, second: Path) -> Title:
    """The title of two containers, one with the base view and one with the dependent view, in either order."""
    found = [set().union(*_h264_tracks(Title(str(path), [TitleClip(path)]))[0].values()) for path in (first, second)]
    if found[1] & BASE_SLICES:
        first, second, found = second, first, found[::-1]
    if not found[0] & BASE_SLICES or found[1] & BASE_SLICES or not found[1] & FURTHER_SLICES:
        raise not_a_pair(f"{first} and {second}")
    return replace(find_title(first), name=f"{first} and {second}", clips=[TitleClip(first, second)])


class ContainerStream(CodedStream):
    """The first H.264 track with a base view, and the tracks of the views that depend on it."""

    title: Title

    def __init__(self, title: Title, base_view_only: bool) -> None:
        super().__init__(title.name, title.paths)
        self.title = title
        types, codecs = _h264_tracks(title)
        if not types:
            content = f"{' and '.join(dict.fromkeys(codecs))} video" if codecs else "no video"
            remedy = "mvcodec encode takes any video as input"
            raise UnsupportedStreamError(f"{title.name} holds {content}, not H.264; {remedy}")
        bases = [key for key, found in types.items() if found & BASE_SLICES]
        further = {key: found for key, found in types.items() if key not in bases and found & FURTHER_SLICES}
        if not bases:
            cause = "only a dependent view" if further else "no H.264 pictures"
            raise InputError(f"{title.name} holds {cause}; name the base view's file as well, or the disc's folder")
        others = len(codecs) - 1 - len(further)
        if split := next((clip.dependent for clip in title.clips if clip.dependent), None):
            further = _h264_tracks(Title(title.name, [TitleClip(split)]))[0]
        track = Track(title, bases[0])
        self._key, self._dependents, self._names_eyes = track.key, list(further), track.names_eyes
        self._is_interleaved = bool(further) and track.is_transport and not split
        self._record = records.parameter_sets(track.mvc_record or b"", records.MVC_COUNT)
        self.presentation = track.presentation
        found = set().union(types[bases[0]], *further.values(), nal_types(self._record))
        if not base_view_only:
            # A disc's further video tracks are its picture-in-picture.
            self._refuse_hidden_views(found, 0 if title.playlist.items else others)
        if NalType.SUBSET_SPS in found and (found & FURTHER_SLICES or not base_view_only):
            self.swapped = self._is_swapped()
        if title.playlist_path and title.playlist_path != Path(title.name):
            self.notes.append(f"{title.name}: took the longest title, {title.playlist_path.name}")
        if self.swapped and self.presentation.right_first:
            self.notes.append(f"{title.name} says that its base view is the right eye, so that is view 1")

    def pieces(self, mark: Any = None) -> Iterator[Piece]:
        readers = [PacketReader(self.title, self._key, parsed=False)]
        readers += [PacketReader(self.title, key, parsed=False, dependent=True) for key in self._dependents]
        starts = mark or [None] * len(readers)
        base, *others = (_samples(self.title, reader, start) for reader, start in zip(readers, starts, strict=True))
        followers = [_Follower(samples) for samples in others]
        is_first, first = True, next(base, None)
        if first is None:
            return
        if not mark:
            # The record's picture parameter sets follow those of the track, and precede any in the packets.
            yield Piece(first.sets + self._record)
        base = chain([first._replace(sets=b"")], base)
        base = base if mark else tuned_in(base, lambda sample: sample.data)
        for _, group in groupby(base, lambda sample: sample.recording):
            samples: Iterator[_Sample] = group
            if not is_first:
                opening = next(samples)
                yield Piece(opening.sets)
                samples = tuned_in(chain([opening._replace(sets=b"")], samples), lambda sample: sample.data)
            for number, (sample, reach) in enumerate(self._with_reach(samples)):
                if number == 0 and not is_first and NalType.IDR_SLICE not in nal_types(sample.data):
                    yield Piece(_END_OF_SEQUENCE)
                if sample.sets:
                    yield Piece(sample.sets)
                parts = [follower.take(sample, reach, with_strays=number > 0) for follower in followers]
                places = [sample.place, *(part[-1].place if part else None for part in parts)]
                data = b"".join([sample.data, *(each.sets + each.data for part in parts for each in part)])
                yield Piece(data, places if all(places) else None, sample.time, sample.shown)
            is_first = False
        self.losses = list(dict.fromkeys(loss for reader in readers for loss in reader.losses))

    def _with_reach(self, samples: Iterable[_Sample]) -> Iterator[tuple[_Sample, float]]:
        """Each packet of a recording, and the place in the file beyond which its dependent view cannot lie.

        That keeps a 2D recording from taking the dependent view of a 3D one that was joined to it.
        """
        if not self._is_interleaved:
            yield from ((sample, math.inf) for sample in samples)
            return
        source = iter(samples)
        ahead = deque(islice(source, _PROBED_PACKETS))
        while ahead:
            sample, last = ahead[0], ahead[-1]
            ahead += islice(source, 1)
            reach, joins = last.place.position or math.inf, (join.position or 0 for join in self.title.joins.values())
            if len(ahead) <= _PROBED_PACKETS:
                reach = min((position for position in joins if position > reach), default=math.inf)
            ahead.popleft()
            yield sample, reach

    def _refuse_hidden_views(self, types: set[int], other_tracks: int) -> None:
        if types & FURTHER_SLICES:
            lacks_sets = NalType.SLICE_EXTENSION in types and NalType.SUBSET_SPS not in types
            cause = "lacks the parameter sets of its second view" if lacks_sets else None
        elif other_tracks:
            cause = "has a further video track, which cannot be decoded as a view of the first"
        else:
            on_disc = any(item.dependent for item in self.title.playlist.items)
            announced = on_disc or self._names_eyes or bool(types & {NalType.PREFIX, NalType.SUBSET_SPS})
            reached = announced and any(nal_types(piece.data) & FURTHER_SLICES for piece in self.pieces())
            cause = "announces a second view, whose pictures cannot be reached" if announced and not reached else None
        if cause:
            raise UnsupportedStreamError(f"{self.name} {cause}; mvcodec decode --views 0 gives the base view alone")

    def _is_swapped(self) -> bool:
        """The container names the base view's eye, but views are numbered by view_id."""
        if not (self._names_eyes or self.presentation.right_first) or self.presentation.packing:
            return False
        for piece in islice(self.pieces(), _PROBED_PACKETS):
            if NalType.SUBSET_SPS in nal_types(piece.data):
                with suppress(MvcodecError):
                    units = (unit for unit in split_nal_units(piece.data) if unit.nal_unit_type == NalType.SUBSET_SPS)
                    ids = [view.view_id for unit in islice(units, 1) for view in read_sps(unit).views]
                    return len(ids) == 2 and self.presentation.right_first == (ids[0] < ids[1])
        return self.presentation.right_first


class _Follower:
    """A dependent view's packets, handed out by the decoding times of the base view's."""

    def __init__(self, samples: Iterator[_Sample]) -> None:
        self._source = samples
        self._ahead: deque[_Sample] = deque()
        self._last = -1, -math.inf

    def take(self, base: _Sample, reach: float, with_strays: bool) -> list[_Sample]:
        """The packet that belongs to `base`, after the strays whose own base view was lost or passed over."""
        strays: list[_Sample] = []
        now = base.place.clip, -math.inf if base.due is None else base.due
        while True:
            self._ahead += islice(self._source, _PAIRING_REACH - len(self._ahead))
            near = [each for each in self._ahead if (each.place.position or 0) < reach]
            moments = [(each.place.clip, now[1] if each.due is None else each.due) for each in near]
            if now in moments or (near and base.due is None):
                self._last = now
                strays += [self._ahead.popleft() for _ in range(moments.index(now) + 1 if now in moments else 1)]
                sets = b"".join(each.sets for each in strays)
                return strays if with_strays else [strays[-1]._replace(sets=sets)]
            # A packet from before the last match belongs to a recording that is still to come.
            if not (moments and (self._last < moments[0] < now or moments[0][0] < now[0])):
                return []
            stray = self._ahead.popleft()
            strays += [stray._replace(data=b"")] if stray.sets else []


def _samples(title: Title, reader: PacketReader, start: PacketPlace | None = None) -> Iterator[_Sample]:
    clip, size = None, 0
    for timed in reader.read(start):
        packet, record = timed.packet, b""
        if clip != timed.place.clip:
            clip, record = timed.place.clip, packet.stream.codec_context.extradata or b""
            size = records.length_size(record)
        if packet.has_sidedata("new_extradata"):
            record = bytes(packet.get_sidedata("new_extradata"))
            size = records.length_size(record)
        sets = records.parameter_sets(record, records.AVC_COUNT) if size else record
        data, time = records.to_annex_b(bytes(packet), size), timed.time
        shown = not packet.is_discard and title.clips[timed.place.clip].shows(time)
        yield _Sample(data, sets, timed.place, timed.recording, seconds(packet, timed.place.stamp), time, shown)


def _h264_tracks(title: Title) -> tuple[dict[int, set[int]], list[str]]:
    """The NAL unit types at the start of each H.264 track of the first clip, and the codec of every video track."""
    with open_container(title.clips[0].path, parsed=False) as container:
        tracks = video_tracks(container)
        codecs = [track.codec_context.codec.canonical_name if track.codec_context else "unknown" for track in tracks]
        keys = [track_key(track) for track, codec in zip(tracks, codecs, strict=True) if codec == "h264"]
    types = {}
    for key in keys:
        # FFmpeg's parser would join all packets of a dependent view, because it sees no picture in them.
        samples = _samples(title, PacketReader(title, key, parsed=False))
        first = tuned_in(samples, lambda sample: sample.data)
        types[key] = set[int]().union(*(nal_types(each.sets + each.data) for each in islice(first, _PROBED_PACKETS)))
    return types, codecs
