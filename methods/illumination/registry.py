"""The illumination methods by name.

To add a method, write a subclass of `method.Method` in a file of `estimators` and name it in `METHODS`.
"""

from importlib import import_module

from mvcodec.core.frame import VideoFormat
from mvcodec.core.registry import Registry
from mvcodec.encoder.options import EncoderOptions, check_choice
from mvcodec.methods.illumination.method import Method
from mvcodec.methods.illumination.settings import parse_settings
from mvcodec.methods.illumination.stage import Matched, Stage

__all__ = ["METHODS", "Matched", "Method", "Stage", "open_stage", "register_method"]

_BUILT_IN: dict[str, type[Method] | str | None] = {
    "none": None,
    "weights": None,
    "auto": "auto.Auto",
    "moments": "moments.Moments",
    "overlap": "overlap.Overlap",
    "histogram-picture": "histogram.PictureHistogram",
    "histogram-gop": "histogram.Histogram",
    "histogram-sequence": "histogram.SequenceHistogram",
    "layers-two": "layers.TwoGaussianLayers",
    "layers": "layers.Layers",
    "curve": "curve.MatchedCurve",
}
"""Each name's class, or its place in `estimators`, so that it is imported on use. `None` leaves the pictures alone."""

METHODS = Registry("an illumination method", _BUILT_IN, ":", tuple(_BUILT_IN))


def register_method(name: str, method: type[Method]) -> None:
    """Offer `method` under `name` wherever an illumination method is asked for, in this process."""
    METHODS.register(name, method)


def open_stage(method: str, format: VideoFormat, view_count: int, options: EncoderOptions) -> Stage | None:
    """Return the stage for `method`, written as NAME or NAME:KEY=VALUE,..., or `None` if it changes no picture."""
    name, _, text = str(method).partition(":")
    check_choice("illumination", name, METHODS)
    entry = METHODS[name]
    if entry is None:
        parse_settings(name, text, ())
        return None
    method_class = _load(entry) if isinstance(entry, str) else entry
    settings = parse_settings(name, text, method_class.accepts)
    return Stage(lambda: method_class(settings, format, options), view_count, options)


def _load(place: str) -> type[Method]:
    module, class_name = place.split(".")
    return getattr(import_module(f"{__package__}.estimators.{module}"), class_name)
