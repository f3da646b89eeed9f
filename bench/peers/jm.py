"""The adapter for JM, the reference encoder, in the Stereo High profile."""

from collections.abc import Iterator
from pathlib import Path

from mvcodec.bench.clips import Clip, read_raw
from mvcodec.bench.peers import programs
from mvcodec.bench.peers.adapter import Codec, Coded, Settings
from mvcodec.bench.peers.decoders import DECODERS, STREAM, view_files
from mvcodec.bench.peers.x26x import split_units, write_raw
from mvcodec.core.frame import Frame

_GOP = 8
_SLICE_EXTENSION = 20

# What differs from JM's defaults. The second view has a file of its own, which must repeat _BOTH_VIEWS.
_BOTH_VIEWS = """
    SearchMode=3 SearchRange=32 BSliceDirect=1 BList1References=1 BiPredMESearchRange=16
    EPZSMinThresScale=0 EPZSMedThresScale=1 EPZSMaxThresScale=2 EPZSSubPelThresScale=2
"""
_SECOND_VIEW = "MVCEnableInterViewFlag=1 MVCInterViewReorder=1 QPOffset=1 NoResidueRDO=1 PSliceSkip=1 " + " ".join(
    f"{kind}SliceSearch{size}=1" for kind in "PB" for size in ("16x16", "16x8", "8x16", "8x8", "8x4", "4x8", "4x4")
)
_STREAM = """
    ProfileIDC=128 LevelIDC=40 NumberOfViews=2 FrameRate=25 SymbolMode=1 ContextInitMethod=1 Transform8x8Mode=1
    NumberReferenceFrames=5 Log2MaxPOCLsbMinus4=-1 EnableOpenGOP=1 ReferenceReorder=1 PocMemoryManagement=1
    HierarchicalCoding=2 HierarchyLevelQPEnable=1 BRefPicQPOffset=0 DirectModeType=1
    RDOptimization=1 UseRDOQuant=1 RDOQ_DC=1 RDOQ_CR=1 RDOQ_DC_CR=1 RDOQ_QP_Num=1 RestrictSearchRange=2
    BiPredMotionEstimation=1 BiPredMERefinements=3 BiPredMESubPel=2 BiPredSearch16x8=1 BiPredSearch8x16=1
    MEDistortionFPel=0 MEDistortionHPel=2 MEDistortionQPel=2 MDDistortion=2 ChromaMCBuffer=1
    EPZSPattern=2 EPZSDualRefinement=3 EPZSFixedPredictors=2 EPZSTemporal=1 EPZSSpatialMem=1 EPZSBlockType=1
    EPZSSubPelME=1 EPZSSubPelMEBiPred=1 EPZSSubPelGrid=1
    Verbose=0 NumberofLeakyBuckets=2 LeakyBucketParamFile="buckets.txt" StatsFile="stats.txt"
"""


class Jm(Codec):
    """Hierarchical B pictures in a GOP of 8. The QP is that of I pictures; it rises by one for each level and view."""

    program = "lencod"
    modes = ("qp",)
    view_counts = range(2, 3)
    has_threads = False

    def obstacle(self, clip: Clip) -> str | None:
        return super().obstacle(clip) or (None if DECODERS["jm"].is_installed else "ldecod is not on PATH")

    def encode(self, clip: Clip, settings: Settings, folder: Path) -> Coded:
        qp, width, height = int(settings["qp"]), clip.format.width, clip.format.height
        own = [
            f"""{_STREAM} OutputFile="{STREAM}" View1ConfigFile="view1.cfg" FramesToBeEncoded={clip.frame_count}
            SourceWidth={width} SourceHeight={height} OutputWidth={width} OutputHeight={height}
            IntraPeriod={settings["keyint"]} NumberBFrames={min(_GOP, settings["keyint"]) - 1}
            QPISlice={qp} QPPSlice={min(qp + 1, 51)} QPBSlice={min(qp + 4, 51)}""",
            _SECOND_VIEW,
        ]
        for view, text in enumerate(own):
            source = write_raw(clip, [view], folder / f"source{view}.yuv")
            words = f'InputFile="{source.name}" ReconFile="recon{view}.yuv" {_BOTH_VIEWS} {text}'.split()
            (folder / f"view{view}.cfg").write_text("".join(word.replace("=", " = ") + "\n" for word in words))
        usage = programs.measure([self.program, "-d", "view0.cfg"], folder)
        data = (folder / STREAM).read_bytes()
        second = sum(len(unit) for unit in split_units(data) if unit[unit.index(1) + 1] & 31 == _SLICE_EXTENSION)
        return Coded([folder / STREAM], usage, [{"bytes": len(data) - second}, {"bytes": second}])

    def decode(self, clip: Clip, coded: Coded, folder: Path) -> Iterator[list[Frame]]:
        coded.decode_usage = programs.measure(DECODERS["jm"].timing_command(1), folder)
        return map(list, zip(*(read_raw(path, clip.format) for path in view_files(folder)), strict=True))
