from .bench.bdrate import bd_rate as bd_rate
from .bench.bdrate import compare_curves as compare_curves
from .core.depth import DepthScale as DepthScale
from .core.errors import DamagedStreamError as DamagedStreamError
from .core.errors import InputError as InputError
from .core.errors import MvcodecError as MvcodecError
from .core.errors import UnsupportedStreamError as UnsupportedStreamError
from .core.frame import Frame as Frame
from .core.frame import VideoFormat as VideoFormat
from .decoding import DecodedVideo as DecodedVideo
from .decoding import Decoder as Decoder
from .decoding import Instant as Instant
from .decoding import decode as decode
from .decoding import decode_file as decode_file
from .encoding import Encoder as Encoder
from .encoding import encode as encode
from .encoding import encode_file as encode_file
from .sequences.colour import frame_to_rgb as frame_to_rgb
from .sequences.colour import rgb_to_frame as rgb_to_frame
from .sequences.synthetic import SyntheticClip as SyntheticClip

__version__: str
