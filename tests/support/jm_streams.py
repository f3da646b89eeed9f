"""Streams from JM's encoder with seeded random settings, for the tools that x264 and the conformance streams lack."""

import random
import subprocess

import numpy as np

from mvcodec.sequences.synthetic import SyntheticClip

WIDTH, HEIGHT, FRAMES = 76, 44, 20

BROKEN_SEEDS = {1, 5, 8, 12, 19, 21, 22}
"""Below 30: those for which JM's encoder crashes, or disagrees with its own decoder."""
INTERLACED_SEEDS = [7, 10, 15, 16, 29, 32, 35, 40, 41, 52, 59, 61]
"""Some for which its interlaced coding works, and which between them use every tool that it has for fields."""

SIZES = ("16x16", "16x8", "8x16", "8x8", "8x4", "4x8", "4x4")
SLICE_KINDS = [f"{reference}{kind}Slice" for reference in ("Ref", "NRef") for kind in "IPB"]


def write_views(folder, size=(WIDTH, HEIGHT), frames=FRAMES, combed=False):
    """Two noisy views that fade, so that weights and large levels are used.

    If `combed`, the bottom field is of another time in patches, so that frame and field macroblocks meet.
    """
    generator = np.random.default_rng(1)
    clip = list(SyntheticClip(*size, view_count=2, frame_count=frames))
    for view in range(2):
        with (folder / f"source{view}.yuv").open("wb") as file:
            for index in range(frames):
                for plane, other in zip(clip[index][view], clip[(index + 5) % frames][view], strict=True):
                    y, x = np.indices(plane.shape)
                    scale = size[0] // plane.shape[1]
                    is_other = combed * (y % 2) * ((scale * x + 3 * index) // 32 + scale * y // 32) % 2
                    noisy = np.where(is_other, 0.8 * other, plane) * (1 - index / 50 - view / 20)
                    noisy += generator.normal(0, index % 5, plane.shape)
                    file.write(noisy.clip(0, 255).astype(np.uint8).tobytes())


def random_settings(seed):
    """The settings of the stream, and those of its second view."""
    rng = random.Random(seed)
    pick, qp = lambda *values: rng.choice(values), rng.choice([0, 8, 20, 26, 32, 40, 48])
    views, b_frames = pick(1, 2), pick(0, 1, 2, 3, 7)
    both = {"SearchMode": 3, "SearchRange": 8, "BiPredMESearchRange": 8, "BSliceDirect": 1, "PSliceSkip": 1}
    both |= {f"{kind}SliceSearch{size}": 1 for kind in "PB" for size in SIZES}
    for kind in SLICE_KINDS:
        both |= {f"DFDisable{kind}": pick(0, 0, 0, 1, 2), f"DFAlpha{kind}": rng.randint(-6, 6)}
        both[f"DFBeta{kind}"] = rng.randint(-6, 6)
    stream = {
        **{"ProfileIDC": pick(118, 128) if views == 2 else 100, "LevelIDC": pick(21, 40), "NumberOfViews": views},
        **{"QPISlice": qp, "QPPSlice": qp + 1, "QPBSlice": qp + 2, "NumberBFrames": b_frames},
        **{"CbQPOffset": rng.randint(-12, 12), "CrQPOffset": rng.randint(-12, 12), "RDOptimization": pick(0, 1, 1)},
        **{"SymbolMode": pick(0, 1), "ContextInitMethod": 0, "FixedModelNumber": pick(0, 1, 2), "EnableIPCM": 1},
        **{"Transform8x8Mode": pick(0, 1, 1), "UseConstrainedIntraPred": pick(0, 1), "DFParametersFlag": pick(0, 1)},
        **{"NumberReferenceFrames": pick(4, 5, 8), "PicOrderCntType": pick(0, 0, 1) if b_frames else pick(0, 1, 2)},
        **{"Log2MaxFNumMinus4": pick(0, 12), "Log2MaxPOCLsbMinus4": pick(-1, 2, 12), "DisposableP": pick(0, 0, 0, 1)},
        **{"IntraPeriod": pick(0, 8), "IDRPeriod": pick(0, 0, 16), "RandomIntraMBRefresh": pick(0, 2)},
        **{"DirectModeType": pick(0, 1), "DirectInferenceFlag": pick(0, 1), "BiPredMotionEstimation": pick(0, 1)},
        **{"WeightedPrediction": pick(0, 1), "WeightedBiprediction": pick(0, 1, 2), "ChromaWeightSupport": 1},
        **{"WPMethod": pick(0, 1), "GenerateMultiplePPS": pick(0, 1), "PReplaceBSlice": pick(0, 0, 0, 1)},
        **{"SliceMode": pick(0, 1), "SliceArgument": pick(1, 4, 7), "SendAUD": pick(0, 1)},
        **{"ResendSPS": pick(0, 2), "ResendPPS": pick(0, 1), "SetFirstAsLongTerm": pick(0, 0, 1)},
        **{"ReferenceReorder": pick(0, 1), "PocMemoryManagement": pick(0, 1), "EnableOpenGOP": pick(0, 0, 1)},
        **{"HierarchicalCoding": pick(0, 1, 2) if b_frames > 2 else 0, "BReferencePictures": pick(0, 0, 1)},
        **{"ScalingMatrixPresentFlag": pick(0, 1, 2, 3), "QmatrixFile": '"matrices.cfg"'},
        **{f"ScalingListPresentFlag{index}": pick(0, 1, 2, 3) for index in range(8)},
    }
    # JM's encoder fails, or writes streams that its own decoder refuses, without these restrictions.
    stream["DirectModeType"] |= views == 2 or stream["SetFirstAsLongTerm"]
    stream["DisposableP"] &= not b_frames and stream["PicOrderCntType"] == 0
    stream["IDRPeriod"] *= views == 1 or b_frames > 0
    second = {"MVCEnableInterViewFlag": pick(0, 1, 1, 1), "MVCInterViewReorder": pick(0, 1), "NoResidueRDO": 1}
    return stream | both, second | {"MVCInterViewForceB": pick(0, 1)} | both


def interlaced_settings(seed):
    """The same with field pictures, MBAFF or both, each fixed or chosen by cost."""
    (stream, second), rng = random_settings(seed), random.Random(f"interlaced {seed}")
    pictures, macroblocks = rng.choice([(1, 0), (2, 0), (2, 0), (0, 2), (0, 2), (0, 2), (2, 2), (0, 1)])
    stream |= {"PicInterlace": pictures, "MbInterlace": macroblocks, "DirectInferenceFlag": 1, "LevelIDC": 40}
    stream |= {"ProfileIDC": 100 if stream["NumberOfViews"] == 1 else 128, "IntraBottom": rng.choice([0, 1])}
    # JM's encoder fails without these restrictions.
    stream |= {"SetFirstAsLongTerm": 0, "GenerateMultiplePPS": 0, "DirectModeType": int(stream["NumberOfViews"] > 1)}
    if macroblocks:
        stream |= dict.fromkeys(["ReferenceReorder", "PocMemoryManagement", "WeightedPrediction"], 0)
        stream |= {"WeightedBiprediction": 0, "RDOptimization": 1}
    stream["DirectModeType"] |= rng.random() < 0.3
    return stream, second


def write_matrices(path, rng):
    names = [f"{kind}4X4_{plane}" for kind in ("INTRA", "INTER") for plane in ("LUMA", "CHROMAU", "CHROMAV")]
    sizes = dict.fromkeys(names, 16) | dict.fromkeys(["INTRA8X8_LUMA", "INTER8X8_LUMA"], 64)
    weights = {name: ",".join(str(rng.randint(8, 60)) for _ in range(size)) for name, size in sizes.items()}
    path.write_text("".join(f"{name} =\n{text}\n\n" for name, text in weights.items()))


def encode(folder, seed, settings=random_settings, size=(WIDTH, HEIGHT), frames=FRAMES):
    """The stream and the encoder's reconstruction of each view. `folder` must have been given to `write_views`."""
    stream, second = settings(seed)
    stream |= {"OutputFile": '"out.264"', "View1ConfigFile": '"view1.cfg"', "FramesToBeEncoded": frames, "Verbose": 0}
    stream |= {"SourceWidth": size[0], "SourceHeight": size[1], "OutputWidth": size[0], "OutputHeight": size[1]}
    stream |= {"FrameRate": 25, "NumberofLeakyBuckets": 2, "LeakyBucketParamFile": '"buckets.txt"'}
    write_matrices(folder / "matrices.cfg", random.Random(seed))
    for view, chosen in enumerate((stream, second)):
        chosen |= {"InputFile": f'"source{view}.yuv"', "ReconFile": f'"recon{view}.yuv"'}
        (folder / f"view{view}.cfg").write_text("".join(f"{name} = {value}\n" for name, value in chosen.items()))
    subprocess.run(["lencod", "-d", "view0.cfg"], cwd=folder, check=True, capture_output=True, timeout=60)
    views = [(folder / f"recon{view}.yuv").read_bytes() for view in range(stream["NumberOfViews"])]
    return (folder / "out.264").read_bytes(), views
