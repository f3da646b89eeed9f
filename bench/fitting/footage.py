"""The footage that the tools are fitted to, and how it is coded for that."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from mvcodec.core.frame import Frame
from mvcodec.encoder.options import EncoderOptions
from mvcodec.encoder.plan.views import plan_views
from mvcodec.encoder.stream import StreamEncoder
from mvcodec.sequences.colour import rgb_format, rgb_to_frame
from mvcodec.sequences.reading import open_views

Instants = list[list[Frame]]
"""By time and view."""

_CRFS = (15, 38)
_FRAMES_OF_A_PHOTOGRAPH = 5


def _filmed(photograph: Path, random: np.random.Generator) -> Instants:
    """A photograph as a camera with some noise sees it, while it pans, turns and zooms."""
    image = Image.open(photograph).convert("RGB")
    width, height = (int(side / random.uniform(1.1, 1.5)) & ~15 for side in image.size)
    scale = min(image.width / width, image.height / height) / 1.08
    drift, noise = random.normal(0, [0.004, 0.004, 1.5, 0.004, 0.004, 1.0]), random.uniform(0, 1.5) ** 2
    still = np.array([scale, 0, (image.width - scale * width) / 2, 0, scale, (image.height - scale * height) / 2])
    contrast, instants = random.uniform(0.5, 1), []
    for time in range(_FRAMES_OF_A_PHOTOGRAPH):
        matrix = tuple(still + time * drift)
        seen = np.asarray(image.transform((width, height), Image.Transform.AFFINE, matrix, Image.Resampling.BICUBIC))
        noisy = contrast * seen + noise * random.standard_normal((height, width, 1), np.float32)
        instants.append([rgb_to_frame((noisy / 255).clip(0, 1).astype(np.float32))])
    return instants


def code_footage(folder: Path, passes: int, seed: int) -> Iterator[str]:
    """Code everything in `folder` with all tools in all views, at seeded qualities. Yields after each encode.

    A folder in it is a clip, with a file for each view, and is coded `passes` times. A file is a photograph.
    """
    random = np.random.default_rng(seed)
    for path in sorted(folder.iterdir()):
        instants = list(open_views(sorted(path.iterdir()))) if path.is_dir() else _filmed(path, random)
        count, (height, width) = passes if path.is_dir() else 1, instants[0][0].y.shape
        for crf in np.interp(np.arange(count) + random.random(count), (0, count), _CRFS):
            options = EncoderOptions(crf=float(crf), tools=("all",), research_base=True, threads=1)
            with StreamEncoder(rgb_format(width, height), plan_views(len(instants[0]), options), options) as encoder:
                for frames in instants:
                    encoder.send(frames)
                encoder.finish()
            yield path.name
