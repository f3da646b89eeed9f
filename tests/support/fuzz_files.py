"""Seeds and mutations for the readers of containers, playlists and `mvcC`. `fuzz.py --files` runs them."""

import shutil
from itertools import islice

import mvcodec
from mvcodec.core.errors import MvcodecError
from mvcodec.decoder.inspect.extraction import Extractor
from mvcodec.decoder.inspect.scanning import Scanner
from mvcodec.sequences.containers import matroska, mp4, records
from mvcodec.sequences.containers.playlist import read_playlist
from mvcodec.sequences.reading import open_views
from tests.support import discs
from tests.support.shared_data import GOLDEN

LANDMARKS = [b"mvcC", b"avcC", b"moov", b"stsd", b"vexu", b"elst", b"stts", b"\x16\x54\xae\x6b", b"\0\0\1\xe0", b"M2TS"]
NUMBERS = [
    b"\0",
    b"\1",
    b"\x7f",
    b"\x80",
    b"\xff",
    b"\xff\xff",
    bytes(4),
    b"\0\0\0\1",
    b"\x7f\xff\xff\xff",
    b"\xff" * 8,
]


def numbered_units(name):
    """A golden stream's access units, each with its frame number."""
    frames = list(Extractor("all").frames([(GOLDEN / name).read_bytes()]))
    order = list(Scanner().positions(unit for unit, _ in frames))
    return [(order.index(unit.position), data) for unit, data in frames]


def mutated(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 4, 16])):
        landmark = data.find(rng.choice(LANDMARKS), rng.choice([0, 0, rng.randrange(len(data) + 1)]))
        at = max(landmark + rng.randint(-8, 48), 0) if landmark >= 0 else rng.randrange(len(data) + 1)
        choice, length = rng.random(), rng.choice([1, 4, 16, 192, 960])
        if choice < 0.8:
            new = rng.choice([rng.choice(NUMBERS), rng.randbytes(rng.choice([1, 1, 4]))])
            data[at : at + len(new)] = new
        elif choice < 0.87:
            del data[at : at + length]
        elif choice < 0.94:
            data[at:at] = data[rng.randrange(len(data) + 1) :][:length]
        else:
            del data[at:]
    return bytes(data)


class FileCorpus:
    """Small files of every kind, in a folder of their own. A case changes one of them, and puts it back."""

    def __init__(self, folder):
        self.folder, units = folder, numbered_units("stereo_hierarchical.264")
        titles = [discs.playlist([(0, 1, 0, 5), (0, 1, 2, 9)], right_first=True, chapters=[(0, 0), (1, 4)])]
        disc = discs.write_disc(folder, [units], titles, loud_frame=1)
        (folder / "joined.m2ts").write_bytes(2 * discs.m2ts(units))
        for view, name in enumerate(("a.264", "a.mvc")):
            (folder / name).write_bytes(b"".join(discs.split(data)[view] for _, data in units))
        for name in ("a.mkv", "a.mp4"):
            mvcodec.extract_file(disc / "STREAM" / "00000.m2ts", folder / name, "all")
        self.cases = [(path, disc) for path in sorted(disc.rglob("*.m*"))]
        self.cases += [(folder / name, (folder / "a.264", folder / "a.mvc")) for name in ("a.264", "a.mvc")]
        alone = ["a.mkv", "a.mp4", "a.mkv", "a.mp4", "joined.m2ts", "BDMV/STREAM/SSIF/00000.ssif"]
        self.cases += [(folder / name, folder / name) for name in alone]

    def run(self, rng, keep=None):
        """Run a case and say how it ended, or with `keep` copy its files there."""
        path, source = rng.choice(self.cases)
        original = path.read_bytes()
        try:
            path.write_bytes(mutated(rng, original))
            return shutil.copytree(self.folder, keep) if keep else self._exercise(path, source, rng)
        finally:
            path.write_bytes(original)

    def _exercise(self, path, source, rng):
        choice = rng.random()
        try:
            if path.suffix in (".mkv", ".mp4", ".mpls") and rng.random() < 0.7:
                return _parse_alone(path)
            if choice < 0.15:
                mvcodec.extract_file(source, self.folder / rng.choice(["b.mkv", "b.mp4"]), rng.choice([None, "all"]))
                return "extracted"
            if choice < 0.3 and not isinstance(source, tuple):
                list(islice(open_views([source]), 50))
                return "decoded"
            if choice < 0.45:
                with mvcodec.open(source, threads=1) as opened:
                    assert opened[rng.randrange(len(opened))].frames
                return "decoded"
            if choice < 0.5:
                return "concealed" if mvcodec.info(source, threads=1).faults else "decoded"
            return "concealed" if mvcodec.decode_file(source, threads=1).faults else "decoded"
        except MvcodecError as error:
            assert "\n" not in str(error)
            return "refused"


def _parse_alone(path):
    """Our own parsers, also on what PyAV would refuse before they are reached."""
    if path.suffix == ".mpls":
        assert read_playlist(path).length >= 0
        return "parsed"
    reader, data = mp4 if path.suffix == ".mp4" else matroska, path.read_bytes()
    reader.is_cut(path)
    for record in (reader.track_header(path, 0).mvc_record, data[data.find(b"mvcC") + 4 :]):
        records.parameter_sets(record or b"", records.MVC_COUNT)
    records.to_annex_b(data, 4)
    return "parsed"
