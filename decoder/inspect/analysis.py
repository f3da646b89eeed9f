"""How a picture was coded, read off its macroblock records."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mvcodec.core import macroblock
from mvcodec.core.macroblock import I_4X4, I_PCM, QUADRANT_OF, SKIP
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.core.syntax.sps import View
from mvcodec.decoder.pictures import DecodedPicture, macroblock_field, referenced_frames

MACROBLOCK_TYPES = ("concealed", "skip", "direct", "inter", "intra 4x4", "intra 8x8", "intra 16x16", "PCM")
"""The names of the values in `BlockMaps.types`."""

_FIELDS = ("kind", "coded", "qp", "transform_8x8", "tool_flags", "partition", "sub_partition", "mv", "ref", "is_field")


class BlockMaps:
    """A picture's coding decisions as arrays, by macroblock or by 4x4 block. They cover the uncropped picture."""

    def __init__(self, picture: DecodedPicture, views_by_id: dict[int, int]) -> None:
        storage = picture.storage
        self._shape = storage.height_in_mbs, storage.width_in_mbs
        self._fields = {name: macroblock_field(storage, name).copy() for name in _FIELDS}
        self._fields["ref_id"] = referenced_frames(storage)
        self._view, self._views_by_id = picture.rank, views_by_id
        self.origin: tuple[int, int] = picture.header.sps.crop[:2]
        """The x and y at which the output picture starts."""
        self.types: NDArray[np.uint8] = self._fields["kind"].reshape(self._shape)
        """By macroblock: an index into `MACROBLOCK_TYPES`."""
        self.qp: NDArray[np.uint8] = self._fields["qp"].reshape(self._shape)
        self.transform_8x8: NDArray[np.bool_] = self._fields["transform_8x8"].reshape(self._shape)
        self.is_field: NDArray[np.bool_] = self._fields["is_field"].reshape(self._shape)
        """By macroblock. One of the top field stands in an even row, over its twin of the bottom field."""
        self.tool_flags: NDArray[np.uint16] = self._fields["tool_flags"].reshape(self._shape)
        """By macroblock: the research tools that it chose, one bit each."""
        self._header, self._coded = picture.slices[0].coded.header, self._fields["coded"].reshape(self._shape)

    @property
    def tools(self) -> dict[str, NDArray[np.bool_]]:
        """For each research tool that the picture uses, by macroblock: whether it does."""
        if not self._header.research:
            return {}
        from mvcodec.decoder.tools.usage import tool_usage

        refs = self._fields["ref"].reshape(*self._shape, 2, 4)
        return tool_usage(self._header, self.tool_flags, self.types, self._coded, refs)

    @cached_property
    def vectors(self) -> NDArray[np.int16]:
        """By list, block row and block column: x and y in quarter samples."""
        packed = self._by_list(self._fields["mv"])
        return np.stack([packed.astype(np.int16), (packed >> 16).astype(np.int16)], axis=-1)

    @cached_property
    def reference_indices(self) -> NDArray[np.int8]:
        """By list, block row and block column; -1 where the list is unused."""
        return self._by_list(self._fields["ref"][..., QUADRANT_OF])

    @cached_property
    def reference_views(self) -> NDArray[np.int16]:
        """The same for the view that the reference is of."""
        return self._by_list(self._quadrant_views[..., QUADRANT_OF])

    @cached_property
    def inter_view(self) -> NDArray[np.bool_]:
        """By block: whether it is predicted from another view."""
        return self._by_block(self._inter_view_quadrants[:, QUADRANT_OF])

    @cached_property
    def partition_sizes(self) -> NDArray[np.uint8]:
        """By block: the width and height, in samples, of the part that is predicted as one."""
        kinds, partition = self._fields["kind"][:, None], self._fields["partition"][:, None]
        sub_partition = self._fields["sub_partition"][:, QUADRANT_OF] * (partition == macroblock.QUARTERS)
        halvings = [(partition >> bit & 1) + (sub_partition >> bit & 1) for bit in (1, 0)]
        intra = 2 * (kinds == I_4X4) + (kinds == macroblock.I_8X8)
        return np.stack([self._by_block((16 >> (each + intra)).astype(np.uint8)) for each in halvings], axis=-1)

    @cached_property
    def _quadrant_views(self) -> NDArray[np.int16]:
        identities = self._fields["ref_id"]
        views = np.full(identities.shape, -1, np.int16)
        for identity, view in self._views_by_id.items():
            views[identities == identity] = view
        return views

    @cached_property
    def _inter_view_quadrants(self) -> NDArray[np.bool_]:
        other = (self._quadrant_views >= 0) & (self._quadrant_views != self._view)
        return other[:, 0] | other[:, 1]

    def _by_block(self, values: NDArray) -> NDArray:
        rows, columns = self._shape
        return values.reshape(rows, columns, 4, 4).swapaxes(1, 2).reshape(4 * rows, 4 * columns)

    def _by_list(self, values: NDArray) -> NDArray:
        return np.stack([self._by_block(values[:, which]) for which in range(2)])


@dataclass
class PictureInfo:
    """One coded picture. Two fields count as one."""

    access_unit: int
    """Its place in coding order."""
    view: int
    kind: str
    """I, P or B: the most general of its slice types."""
    qp: float
    """The mean over its macroblocks."""
    bits: int
    slices: int
    poc: int
    idr: bool
    anchor: bool
    """Whether decoding can start at its access unit."""
    is_reference: bool
    intra_share: float
    """This and the next two are shares of the picture's area, from 0 to 1."""
    skip_share: float
    inter_view_share: float
    header: SliceHeader = field(repr=False)
    declared_views: list[View] = field(repr=False)
    reference_units: list[tuple[int, int]] = field(repr=False)
    """The access unit and the view of each picture that it is predicted from."""
    blocks: BlockMaps | None = field(default=None, repr=False)
    frame: int = 0
    """Its place in output order. `mvcodec.info` fills in this and the next."""
    references: list[tuple[int, int]] = field(default_factory=list)
    """The frame and the view of each picture that it is predicted from."""
    structure: str = "frame"
    """How it is coded: "frame", "fields", "MBAFF", or "field" for a field without a partner."""
    bins: int = 0
    """With `count_bins`: how many bins CABAC decoded (7.4.2.10), and the most bits of one macroblock."""
    largest_macroblock: int = 0


def analyse_picture(picture: DecodedPicture) -> PictureInfo:
    """Describe a picture that has just been decoded."""
    header, headers = picture.header, [each.coded.header for each in picture.slices]
    sources = {source.storage.id: source for source in picture.sources}
    blocks = BlockMaps(picture, {each.storage.id: each.rank for each in (picture, *picture.sources)})
    used = [source for identity, source in sources.items() if (blocks._fields["ref_id"] == identity).any()]
    quantised = (blocks.types != macroblock.UNAVAILABLE) & (blocks.types != I_PCM)
    return PictureInfo(
        access_unit=picture.number,
        view=picture.rank,
        kind=max(headers, key=lambda each: each.list_count).slice_type.name,
        qp=float(blocks.qp[quantised].mean()) if quantised.any() else float(header.qp),
        bits=8 * sum(part.size for part in picture.coded.parts),
        slices=len(headers),
        poc=picture.poc,
        idr=header.is_idr,
        anchor=picture.random_access,
        is_reference=header.nal_ref_idc != 0,
        intra_share=float((blocks.types >= I_4X4).mean()),
        skip_share=float((blocks.types == SKIP).mean()),
        inter_view_share=float(blocks._inter_view_quadrants.mean()),
        header=header,
        declared_views=picture.declared_views,
        reference_units=sorted((source.number, source.rank) for source in used),
        blocks=blocks,
        structure=_structure(picture),
        bins=picture.bins,
        largest_macroblock=picture.largest_macroblock,
    )


def _structure(picture: DecodedPicture) -> str:
    if picture.header.field_pic_flag:
        return "fields" if picture.coded.second_field else "field"
    return "MBAFF" if picture.header.is_mbaff else "frame"
