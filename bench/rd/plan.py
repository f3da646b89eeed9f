"""What a sweep measures: named configurations on clips, from options or from a TOML file."""

import re
import tomllib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from mvcodec.bench.clips import Footage, find_footage
from mvcodec.bench.metrics import PERCEPTUAL
from mvcodec.bench.peers.adapter import Codec, Settings
from mvcodec.bench.peers.encoders import find_peer
from mvcodec.bench.peers.own import Mvcodec
from mvcodec.bench.rd.text_files import read_text
from mvcodec.bench.tables import METRIC_NAMES
from mvcodec.core.errors import InputError
from mvcodec.core.plugins import in_use
from mvcodec.core.registry import Registry
from mvcodec.encoder.options import EncoderOptions, check_choice
from mvcodec.sequences.video import ReadOptions

MODES = ("crf", "qp", "bitrate")
METRICS = tuple(METRIC_NAMES)

_USUAL_POINTS = {"crf": (20, 25, 30, 35), "qp": (22, 27, 32, 37)}
_OPTIONS = {option.name: option.default for option in fields(EncoderOptions)} | {"passes": 1}
_PEER_OPTIONS = ("keyint", "threads", "tune")
READING = ("size", "fps", "frames", "pixel_format", "packing", "matrix", "full_range")


@dataclass(frozen=True)
class Configuration:
    """One curve on each clip. `options` are fields of `EncoderOptions`, with a list of values for the rate mode."""

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    peer: str | None = None

    @property
    def codec(self) -> Codec:
        return Mvcodec() if self.peer is None else find_peer(self.peer)


@dataclass(frozen=True)
class Plan:
    clips: tuple[Footage, ...] = ()
    configurations: tuple[Configuration, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    """For all configurations, unless they have their own."""
    peers: tuple[str, ...] = ()
    """Further configurations, each named after its peer."""
    anchors: Path | None = None
    """A CSV file of stored curves."""
    against: tuple[str, ...] = ()
    """The curves that BD figures refer to. By default the first configuration, the peers and the stored curves."""
    metric: str = METRICS[0]
    ssim: bool = False
    also: tuple[str, ...] = ()
    """Further metrics to measure."""
    plugins: tuple[Path, ...] = ()

    @property
    def perceptual(self) -> tuple[str, ...]:
        """What is measured beside PSNR."""
        return tuple(name for name in PERCEPTUAL if name in (self.metric, *self.also, "ssim" * self.ssim))

    def extended(
        self,
        *,
        clips: Sequence[Footage] = (),
        configurations: Sequence[Configuration] = (),
        options: Mapping[str, Any] | None = None,
        metrics: Sequence[str] = (),
    ) -> "Plan":
        """The plan with more clips and configurations, and with `options` and the first of `metrics` over its own."""
        return replace(
            self,
            clips=(*self.clips, *clips),
            configurations=(*self.configurations, *configurations),
            options=merge_options(self.options, options or {}),
            metric=metrics[0] if metrics else self.metric,
            also=(*self.also, *metrics[1:]),
        )

    def completed(self) -> "Plan":
        """The plan, checked, with its peers as configurations, and the usual configurations where it names none."""
        plan = self if self.configurations else self._with_usual_configurations()
        peers = [Configuration(name, {}, name) for name in dict.fromkeys(self.peers)]
        plan = replace(plan, configurations=(*plan.configurations, *peers), peers=())
        if not plan.clips:
            raise InputError("there is no footage; give the views' files, --clip, or a plan that has clips")
        for metric in (plan.metric, *plan.also):
            check_choice("metric", metric, METRICS)
        _check_names("clip", [clip.name for clip in plan.clips])
        _check_names("configuration", [configuration.name for configuration in plan.configurations])
        for clip in plan.clips:
            for configuration in plan.configurations:
                try:
                    plan.points(clip, configuration)
                except InputError as error:
                    raise InputError(f"configuration {configuration.name}: {error}") from None
        return plan

    def _with_usual_configurations(self) -> "Plan":
        """The codec without and with each thing that the plug-ins register; or else simulcast and MVC."""
        added = _added_by_plugins()
        if not added:
            return replace(
                self, configurations=(Configuration("simulcast", {"inter_view": "none"}), Configuration("mvc"))
            )
        options = {key: value for key, value in self.options.items() if (key, value) not in added}
        tools = options.pop("tools", ())
        check_settings({"tools": tools})
        tools = [name for name in EncoderOptions(tools=tools).tools if ("tools", name) not in added]
        trials = [Configuration(name, {key: [*tools, name] if key == "tools" else name}) for key, name in added]
        standard = Configuration(",".join(tools) or "standard")
        return replace(self, options=options | ({"tools": tools} if tools else {}), configurations=(standard, *trials))

    def points(self, clip: Footage, configuration: Configuration) -> list[Settings]:
        """The settings of each point of one curve."""
        cameras = {"cameras": clip.cameras} if clip.cameras else {}
        options = merge_options(cameras, self.options, configuration.options)
        _check_keys("option", options, _OPTIONS)
        sweeps = {mode: options.pop(mode) for mode in MODES if mode in options}
        if len(sweeps) > 1:
            raise InputError(f"{' and '.join(sweeps)} exclude each other; give one")
        modes = configuration.codec.modes
        mode = next((mode for mode in modes if mode in sweeps), modes[0])
        given = sweeps[mode] if mode in sweeps else _USUAL_POINTS[mode]
        values = given if isinstance(given, list | tuple) else [given]
        if not values or None in values:
            raise InputError(f"{mode} has no values; list some, such as 20, 25, 30, 35")
        for value in values:
            check_settings({**options, mode: value})
        if configuration.peer:
            _check_keys("option of a peer", configuration.options, (*_PEER_OPTIONS, *modes))
            options = {"keyint": EncoderOptions.keyint} | {k: options[k] for k in _PEER_OPTIONS if k in options}
        return [{**options, mode: int(value) if value % 1 == 0 else value} for value in sorted(set(values))]


def _added_by_plugins() -> list[tuple[str, str]]:
    """Each name that the plug-ins in use have registered, after the option that takes it."""
    if not in_use():
        return []
    from mvcodec.core.tools.registry import TOOLS
    from mvcodec.encoder.search import SEARCHES
    from mvcodec.methods.illumination.registry import METHODS

    registries: dict[str, Registry[Any]] = {"tools": TOOLS, "search": SEARCHES, "illumination": METHODS}
    found = [(key, name) for key in registries for own in in_use() for name in registries[key].registered_by(own.path)]
    return list(dict.fromkeys(found))


def merge_options(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Later layers win, and a rate mode in one replaces any in those before."""
    merged: dict[str, Any] = {}
    for layer in layers:
        if any(mode in layer for mode in MODES):
            merged = {name: value for name, value in merged.items() if name not in MODES}
        merged |= {name.replace("-", "_"): value for name, value in layer.items()}
    return merged


def check_settings(settings: Settings) -> None:
    """Refuse now what the encoder would refuse at every point."""
    for name, value in settings.items():
        default = _OPTIONS[name]
        if isinstance(default, bool) != isinstance(value, bool) or isinstance(value, dict):
            raise InputError(f"{name} cannot be {value!r}" + "; it takes true or false" * isinstance(default, bool))
    tools = settings.get("tools", "")
    if not isinstance(tools, str | list | tuple) or not all(isinstance(tool, str) for tool in tools):
        raise InputError(f"tools cannot be {tools!r}; it takes names")
    EncoderOptions(**{name: value for name, value in settings.items() if name != "passes"})


def parse_configuration(text: str) -> Configuration:
    """Read `NAME` or `NAME:OPTION=VALUE,...`. A value may be a list, as in `fine:qp=10,14,18,22,preset=slow`."""
    name, _, rest = text.partition(":") if "=" in text else (text, "", "")
    before, *parts = re.split(r"(?:^|,)\s*([a-z_-]+)=", rest)
    if before or (not rest and "=" in text):
        raise InputError(f"--config is {text!r}; write it as NAME:OPTION=VALUE,OPTION=VALUE")
    options = {key: _parse_value(value) for key, value in zip(parts[::2], parts[1::2], strict=True)}
    return Configuration(name, options, options.pop("peer", None))


def load_plan(path: Path, reading: ReadOptions, footage_folder: Path) -> Plan:
    """Read a TOML file. Its paths start from its own folder, and what `reading` says wins over what it says."""
    text = read_text(path)
    try:
        document = tomllib.loads(text)
        _check_keys("key", document, [key.name for key in fields(Plan)])
        clips = _typed(document, "clips", dict, {})
        configurations = _typed(document, "configurations", dict, {})
        options = {name: dict(_typed(configurations, name, dict, {})) for name in configurations}
        anchors = _typed(document, "anchors", str, "")
        return Plan(
            tuple(
                _load_clip(name, _typed(clips, name, dict, {}), path.parent, reading, footage_folder) for name in clips
            ),
            tuple(Configuration(name, table, table.pop("peer", None)) for name, table in options.items()),
            _typed(document, "options", dict, {}),
            tuple(map(str, _typed(document, "peers", list, []))),
            path.parent / anchors if anchors else None,
            tuple(map(str, _typed(document, "against", list, []))),
            _typed(document, "metric", str, METRICS[0]),
            _typed(document, "ssim", bool, False),
            tuple(map(str, _typed(document, "also", list, []))),
            tuple(path.parent / str(name) for name in _typed(document, "plugins", list, [])),
        )
    except (InputError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path}: {error}") from None


def _load_clip(name: str, table: dict[str, Any], home: Path, reading: ReadOptions, footage_folder: Path) -> Footage:
    _check_keys(f"key of the clip {name}", table, ("views", "clip", "cameras", "credit", *READING))
    for key in ("pixel_format", "packing", "matrix"):
        _typed(table, key, str, "")
    given = {key: getattr(reading, key) for key in READING if getattr(reading, key) is not None}
    reading = ReadOptions(**{key: table[key] for key in READING if key in table} | given)
    if "views" in table:
        views = _typed(table, "views", list, [])
        if not views or "clip" in table:
            raise InputError(f"the clip {name} needs either clip or a list of views")
        footage = Footage(name, tuple(str(home / str(view)) for view in views), reading)
    else:
        source = _typed(table, "clip", str, name)
        footage = find_footage(source, reading, home if "/" in source or (home / source).is_dir() else footage_folder)
    cameras, credit = _typed(table, "cameras", str, footage.cameras), _typed(table, "credit", str, footage.credit)
    return replace(footage, name=name, cameras=cameras, credit=credit)


def _parse_value(text: str) -> Any:
    try:
        values = tomllib.loads(f"values = [{text}]")["values"]
    except tomllib.TOMLDecodeError:
        return text
    return values[0] if len(values) == 1 else values


def _typed(table: Mapping[str, Any], key: str, kind: type, default: Any) -> Any:
    if key in table and not isinstance(table[key], kind):
        noun = {dict: "a table", list: "a list", str: "text", bool: "true or false"}[kind]
        raise InputError(f"{key} is {table[key]!r}; it takes {noun}")
    return table.get(key, default)


def _check_keys(noun: str, given: Collection[str], known: Collection[str]) -> None:
    for key in given:
        if key not in known:
            nearest = get_close_matches(key, list(known), n=1)
            remedy = f"did you mean {nearest[0]}?" if nearest else f"there are {', '.join(known)}"
            raise InputError(f"{key!r} is no {noun}; {remedy}")


def _check_names(noun: str, names: list[str]) -> None:
    for name in names:
        if not name.strip() or not name.isprintable():
            raise InputError(f"{name!r} cannot name a {noun}; choose a name of printable characters")
        if names.count(name) > 1:
            raise InputError(f"two {noun}s are named {name}; give each its own name")
