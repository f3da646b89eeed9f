"""The weights that the tool `levels` starts from, in sixteenths: by kind of block, kind of bin and feature.

They are what the model itself had learnt after coding the Lego gantry clip and four clips decoded from AVC conformance
streams, at CRF 22 and 32 with a falling rate of learning. No clip that the docs report on was among them. They are
part of the syntax: changing one needs a new version. `python -m mvcodec.bench.fitting levels FOOTAGE` fits the same
model to any footage, and compares the result with these.
"""

import numpy as np

from mvcodec.core.tools.level_model import PLACES

SIXTEENTHS = np.array(
    [
        [  # LUMA_8X8
            [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
            [-37, 13, 10, -4, 5, -6, 11, -11, 10, -4, -3, 1, -5, 15, 52, 3],
            [-85, 10, 8, 1, -15, -3, 3, 0, 9, 0, 8, 4, -1, 18, 0, 4],
            [-29, 6, 4, -3, -6, -2, 2, -1, 5, -3, 4, -3, -10, 10, -3, 6],
            [36, 2, -3, -28, 4, 3, 0, -32, -3, -7, -40, 0, -17, 2, -22, -4],
            [-3, 0, 0, 4, -5, -4, -7, 16, -2, -1, -1, -1, 0, 0, 0, 0],
        ],
        [  # LUMA_4X4
            [-17, 12, 15, -5, 43, 1, 0, 28, 0, -2, 42, 0, 0, 0, 0, 5],
            [-3, 12, 7, -5, 3, -6, 10, -11, 10, -3, 6, -6, 0, 4, 22, -1],
            [-89, 9, 7, 15, -24, -5, 3, 1, 9, 2, 22, -6, 6, 9, 0, 3],
            [-50, 3, 4, 5, -15, -2, 3, -1, 5, -3, 15, -5, -4, 6, 1, 2],
            [42, 5, 3, -43, 19, 0, 1, -32, 0, -3, -37, 12, -17, 6, -17, -1],
            [-1, 0, 3, 5, -5, -2, -8, 14, -8, -4, 0, 1, 0, 0, 0, 0],
        ],
        [  # CHROMA_AC
            [-29, 2, 5, -8, 12, -6, 0, 27, 0, 15, 36, 0, 0, 6, 0, 11],
            [-12, 12, 8, -7, -4, -4, 15, -16, 7, -1, 3, -6, 0, 12, 0, 3],
            [-69, 10, 5, 12, -7, -1, 10, -5, 8, 3, 24, -16, -13, 7, 0, -7],
            [-19, 2, 3, 4, -7, 1, -1, -6, 7, 1, 7, -12, -15, 3, -5, -12],
            [10, 4, 2, -25, 16, 3, 6, -31, 0, -3, -21, 6, -9, 4, -23, 0],
            [-23, 12, 0, 4, -11, 0, 0, 0, -7, -6, 0, 0, 0, 0, 0, 0],
        ],
        [  # DC
            [2, 4, 7, -8, 25, -8, 0, -2, 0, 8, 11, 0, 0, 1, 0, 8],
            [4, 9, -1, 3, -5, 11, -2, -3, 6, -2, 7, -6, 6, 5, 1, -4],
            [-27, 11, 2, 1, -2, -1, 14, 28, 4, 7, 21, -10, -15, 8, 0, 4],
            [-9, 4, -2, 1, -1, 1, 5, 9, 1, 6, 12, -4, -6, 2, 0, -3],
            [7, 2, -9, -1, 5, 7, -3, -7, 4, -7, -2, 5, 9, 1, -18, -10],
            [0, 9, 0, 0, 0, -5, -4, 15, -1, -2, 1, 0, 0, 0, 0, 0],
        ],
    ],
    np.int32,
)

INITIAL_WEIGHTS = np.pad(SIXTEENTHS << 12, ((0, 0), (0, 0), (0, PLACES)))
