"""Every rule that is checked, and the record of those that a stream breaks."""

from dataclasses import dataclass, field

from mvcodec.core.syntax.sps import Sps

# Where there are three clauses, they are for Baseline, Main and Extended; for the High profiles; and for MVC.
RULES = {
    "syntax": ("7.3", "each header can be read, with its values in range and its parameter sets at hand"),
    "start code": ("B.1.2", "parameter sets and the first NAL unit of an access unit have a start code of four bytes"),
    "emulation": ("7.4.1", "a NAL unit has emulation prevention bytes where they are needed, and only there"),
    "nal_ref_idc": ("7.4.1", "nal_ref_idc suits the type of NAL unit"),
    "NAL order": ("7.4.1.2.3", "the NAL units of an access unit are in order"),
    "SEI order": ("7.4.1.2.3, 7.4.1.2.3, H.7.4.1.2.3", "buffering periods are the first SEI messages"),
    "nested SEI": ("H.13.2", "a nesting SEI message has its NAL unit to itself"),
    "first picture": ("7.4.1.2.2", "a sequence starts with an IDR access unit"),
    "active sets": ("7.4.1.2.1", "a sequence parameter set changes only at an IDR access unit"),
    "delimiter": ("7.4.2.4", "primary_pic_type covers the slices of its access unit"),
    "MVC header": ("H.7.4.1.1", "the views of an access unit agree on whether it is IDR or an anchor"),
    "slice starts": ("7.4.3", "each slice of a picture starts at a macroblock of its own"),
    "IDR": ("7.4.3", "an IDR picture has frame_num 0, intra slices, and another idr_pic_id than an IDR just before"),
    "frame_num": ("7.4.3", "frame_num has no gaps unless they are allowed"),
    "list length": ("7.4.3, 7.4.3, H.7.4.3", "a reference list of a frame has at most 16 entries, or 8 with two views"),
    "list entries": ("7.4.3.1, 7.4.3.1, H.7.4.3.1", "each entry of a reference list is a picture"),
    "marking": ("8.2.5", "reference marking names existing pictures, and keeps at most max_num_ref_frames"),
    "inter-view weights": ("H.7.4.2.2", "implicit weights are not used with a reference from another view"),
    "inter-view direct": ("H.7.4.3", "temporal direct prediction is not used if list 1 starts with another view"),
    "profile": ("A.2", "the stream uses only the tools of its profile, and of those that its flags add"),
    "base profile": ("H.10.1", "the base view has a profile that the multi-view profile allows"),
    "stereo level": ("H.10.1.2", "both sequence parameter sets of Stereo High have the same level"),
    "subset VUI": ("H.7.4.2.1.1", "the VUI of a subset set has no timing, HRD parameters or pic_struct"),
    "view format": ("H.7.4.2.1.1", "all views have the same size and frame_mbs_only_flag"),
    "view references": ("H.7.4.2.1.4", "a view refers to earlier views, and outside anchors to none but its anchors'"),
    "operation points": ("H.7.4.2.1.4", "each view alone is an operation point with a level"),
    "VUI": ("E.2.1", "the values of the VUI are in range and agree with each other"),
    "schedules": ("E.2.2", "from each HRD schedule to the next, the bit rate rises and the buffer does not"),
    "level": ("A.3.1, A.3.2, H.10.2.1", "level_idc names a level"),
    "MaxFS": ("A.3.1 e-g, A.3.2 c-e, H.10.2.1 c-e", "the picture size is within the level's"),
    "MaxDpbFrames": ("A.3.1 h, A.3.2 f, H.10.2.1 f", "max_dec_frame_buffering is within the level's"),
    "reference frames": ("7.4.2.1.1, 7.4.2.1.1, H.10.2.1 x", "max_num_ref_frames is within the level's"),
    "direct_8x8_inference_flag": ("A.3.3 c, A.3.3 c, H.10.2.1 o", "from level 3 on, direct_8x8_inference_flag is 1"),
    "frame_mbs_only_flag": ("A.3.3 d, A.3.3 d, H.10.2.2 a", "only levels 2.1 to 4.1 have interlaced coding"),
    "MaxBR": ("A.3.1 i-j, A.3.3 g-h, H.10.2.1 q-r", "an HRD schedule is within the level's bit rate and buffer"),
    "MaxMBPS": ("A.3.1 a, A.3.2 a, H.10.2.1 a", "pictures are decoded no faster than the level allows"),
    "output rate": ("A.3.1 b, A.3.2 b, H.10.2.1 b", "pictures are shown no faster than the level allows"),
    "MinCR": ("A.3.1 c-d, A.3.3 i-j, H.10.2.1 s-v", "each picture is compressed as much as the level asks"),
    "SliceRate": ("A.3.3 a-b, A.3.3 a-b, H.10.2.1 k-n", "there are no more slices than the level allows"),
    "slice size": ("A.3.3 k, A.3.3 k, H.10.2.1 w", "a slice of a large picture has at most MaxFS / 4 macroblocks"),
    "MaxVmvR": ("A.3.1 k, A.3.2 g, H.10.2.1 g", "vertical vectors are within the level's range"),
    "horizontal vectors": ("A.3.1 l, A.3.2 h, H.10.2.1 h", "horizontal vectors are within the level's range"),
    "MaxMvsPer2Mb": ("A.3.1 m, A.3.2 i, H.10.2.1 i", "two macroblocks in a row have no more vectors than allowed"),
    "MinLumaBiPredSize": ("A.3.3 e, A.3.3 e, H.10.2.1 p", "from level 3.1 on, no bi-predicted part is below 8x8"),
    "macroblock bits": ("A.3.1 n, A.3.2 j, H.10.2.1 j", "a macroblock has at most 128 bits more than its samples"),
    "restrictions": ("E.2.1", "pictures, macroblocks and vectors are within the bounds that the VUI states"),
    "bins": ("7.4.2.10, 7.4.2.10, H.7.4.2.10", "a picture has enough bytes for its CABAC bins"),
    "slice data": ("7.3.4", "the slices decode, and cover their pictures"),
    "buffering period": ("D.2.2", "with HRD parameters, and only then, each entry point has a buffering period"),
    "picture timing": ("D.2.3", "with HRD parameters or pic_struct, and only then, each access unit has its timing"),
    "initial delay": ("D.2.2", "an initial delay is not 0, fits the buffer, and has a constant sum with its offset"),
    "period start": ("C.3 1", "the initial delay of a later buffering period agrees with the buffer's fullness"),
    "CPB overflow": ("C.3 2", "the coded picture buffer never overflows"),
    "CPB underflow": ("C.3 3", "each access unit has arrived when it is to be decoded"),
    "DPB size": ("C.3 5", "the decoded picture buffer holds all pictures that are referred to or not yet shown"),
    "reordering": ("E.2.1", "no more frames are out of order than max_num_reorder_frames"),
    "output order": ("D.2.3", "output times rise with the picture order count"),
}
"""For each rule's name: its clause in ITU-T H.264, and what it asks."""


@dataclass
class BrokenRule:
    """One rule that a stream breaks."""

    rule: str
    """Its name, such as `MaxFS`."""
    clause: str
    """Of ITU-T H.264."""
    requirement: str
    found: str
    """What the stream has instead, in the first place where it breaks the rule."""
    access_unit: int
    """That place, counted in coding order from 0."""
    count: int = 1
    """In how many places it does."""

    def __str__(self) -> str:
        others = f" (and {self.count - 1} more)" if self.count > 1 else ""
        return f"{self.clause}: {self.requirement}\n    access unit {self.access_unit}: {self.found}{others}"


@dataclass
class Findings:
    """What the checks have to say."""

    broken: dict[tuple[str, str], BrokenRule] = field(default_factory=dict)
    unchecked: list[str] = field(default_factory=list)

    def add(self, rule: str, access_unit: int, found: str, sps: Sps | None = None, clause: str = "") -> None:
        """Note a breach. The profile of `sps` chooses among the rule's clauses, unless `clause` is given."""
        clauses, requirement = RULES[rule][0].split(", "), RULES[rule][1]
        family = 0 if sps is None or sps.profile_idc in (66, 77, 88) else 2 if sps.views else 1
        clause = clause or clauses[family % len(clauses)]
        if known := self.broken.get((rule, clause)):
            known.count += 1
        else:
            self.broken[rule, clause] = BrokenRule(rule, clause, requirement, found, access_unit)

    def skip(self, what: str) -> None:
        """Note what could not be checked."""
        if what not in self.unchecked:
            self.unchecked.append(what)
