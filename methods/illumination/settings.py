"""The settings that may follow a method's name, as in `histogram-gop:space=rgb,filter=ela`."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from mvcodec.core.errors import InputError
from mvcodec.methods.illumination.tone_filters import UP_FILTERS
from mvcodec.methods.illumination.tone_record import MAX_LAYERS

_VALUES: dict[str, Collection[str] | range] = {
    "span": range(1, 65),
    "space": ("ycbcr", "rgb"),
    "filter": tuple(UP_FILTERS),
    "filtered": ("chroma", "picture"),
    "rule": ("middle", "published"),
    "layers": range(2, MAX_LAYERS + 1),
    "components": range(2, 17),
}


@dataclass(frozen=True)
class Settings:
    """What the user asked of a method."""

    span: int | None = None
    """How many frames share one fit."""
    space: str = "ycbcr"
    filter: str | None = None
    """The up-sampling filter of the pair around histogram matching."""
    filtered: str | None = None
    """Whether that pair acts on chroma alone or on the whole picture."""
    rule: str = "middle"
    """Which height in the cumulative histogram a level stands for: see `match_histogram`."""
    layers: int = 2
    components: int = 6
    """How many Gaussians are fitted to the depth histogram before they are merged into layers."""


def parse_settings(method: str, text: str, accepted: Collection[str]) -> Settings:
    """Read KEY=VALUE,... for a method that takes the keys `accepted`."""
    values: dict[str, Any] = {}
    for item in filter(None, text.split(",")):
        key, _, value = (part.strip() for part in item.partition("="))
        if key not in accepted:
            raise InputError(f"the method {method} has no setting {key!r}; it takes {', '.join(accepted) or 'none'}")
        allowed = _VALUES[key]
        choices = {str(choice): choice for choice in allowed}
        if value not in choices:
            wanted = f"{allowed[0]} to {allowed[-1]}" if isinstance(allowed, range) else ", ".join(allowed)
            raise InputError(f"the setting {key} of the method {method} is {value!r}; it takes {wanted}")
        values[key] = choices[value]
    return Settings(**values)
