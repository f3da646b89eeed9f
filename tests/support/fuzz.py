"""A seeded mutation fuzzer for the NAL, header, SEI and slice parsers.

    python -m tests.support.fuzz --cases 20000
    MVCODEC_CHECK_BOUNDS=1 python -m tests.support.fuzz --cases 20000

The cases run in a child process under a memory cap and a time cap. A case fails if it ends in a signal, which includes
the trap of the bounds-checking build, or in any exception other than mvcodec's own. Each failure is saved as a stream;
put it into tests/golden/finds/ to make it a test.
"""

import argparse
import dataclasses
import os
import random
import resource
import signal
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from pathlib import Path

import mvcodec
from mvcodec.core.errors import MvcodecError
from mvcodec.core.syntax.bits import SyntaxWriter
from mvcodec.core.syntax.nal import START_CODE, NalSplitter, NalType, NalUnit
from mvcodec.core.syntax.pps import read_pps, write_pps
from mvcodec.core.syntax.research import standard_type, unwrap
from mvcodec.core.syntax.sei import read_sei, side_data_message, write_sei
from mvcodec.core.syntax.side_data import SideKind, unpack_side_data
from mvcodec.core.syntax.slice_header import Marking, Modification, SliceType, walk_slice_header
from mvcodec.core.syntax.sps import read_sps, write_sps
from mvcodec.decoder import parameters
from mvcodec.decoder.access_units import read_access_units
from mvcodec.decoder.stream import StreamDecoder
from mvcodec.extracting import extract
from mvcodec.inspection import info
from tests.support.fuzz_files import FileCorpus
from tests.support.shared_data import GOLDEN, ROOT

MEMORY_CAP = 3 << 30
SECONDS_CAP = 20
"""Of CPU time. A case that waits forever is stopped after ten times as long."""

NUMBERS = [0, 1, 2, 3, 4, 5, 6, 7, 12, 15, 16, 17, 25, 31, 32, 51, 127, 255, 1023, 65535, -1, -2, -12, -26, -128]
SLICE_TYPES = {NalType.SLICE, NalType.IDR_SLICE, NalType.SLICE_EXTENSION}
KEPT_SLICES = [1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 5, 6, 6, 8, 10, 14, 1000]


def flip_bits(rng, data):
    for _ in range(rng.choice([1, 1, 2, 8])):
        reach = rng.choice([len(data), min(len(data), 10)])
        data[rng.randrange(reach)] ^= 1 << rng.randrange(8)


def overwrite_run(rng, data):
    start, length = rng.randrange(len(data)), rng.choice([1, 2, 4, 16, 200])
    data[start : start + length] = rng.choice([rng.randbytes(length), b"\xff" * length, b"\0\0\3" * length])


def cut_short(rng, data):
    del data[rng.randint(1, len(data)) :]


def random_tail(rng, data):
    data[rng.randint(1, min(len(data), 12)) :] = rng.randbytes(rng.choice([20, 400, 4000]))


BYTE_MUTATIONS = [flip_bits, flip_bits, flip_bits, overwrite_run, cut_short, random_tail]


def changed(rng, value):
    """Another value of the same shape, with one number or flag inside it replaced."""
    if isinstance(value, bool):
        return not value
    if isinstance(value, SliceType):
        return SliceType(rng.randrange(3))
    if isinstance(value, int):
        return rng.choice([rng.choice(NUMBERS), value + 1, value - 1])
    if dataclasses.is_dataclass(value):
        name = rng.choice([field.name for field in dataclasses.fields(value) if field.name not in ("sps", "pps")])
        return dataclasses.replace(value, **{name: changed(rng, getattr(value, name))})
    if isinstance(value, list | tuple) and value:
        items, index = list(value), rng.randrange(len(value))
        items[index] = changed(rng, items[index])
        return value._make(items) if hasattr(value, "_make") else type(value)(items)
    return [rng.choice(NUMBERS)] if value == [] else value


def rewritten_slice(rng, coded):
    header = changed(rng, coded.header)
    if rng.random() < 0.3:
        header.markings = [Marking(rng.randint(1, 6), *rng.choices(range(4), k=4)) for _ in range(rng.randint(0, 3))]
    if rng.random() < 0.3:
        header.modifications = tuple([Modification(rng.choice([0, 1, 2, 4, 5]), rng.randrange(4))] for _ in range(2))
    writer = SyntaxWriter()
    walk_slice_header(writer, header)
    if header.pps.entropy_coding_mode_flag:
        rbsp = writer.to_bytes(padding=1) + coded.rbsp[-(-coded.data_start // 8) :]
    else:
        bits = 8 * len(coded.rbsp) - coded.data_start
        writer.value(f"u{bits}", "the slice data", int.from_bytes(coded.rbsp) % (1 << bits), 0, 1 << bits)
        rbsp = writer.to_bytes()
    return NalUnit(header.nal_unit_type, header.nal_ref_idc, rbsp, None if header.is_base_view else header.mvc)


def rewritten_sei(rng, nal):
    messages = []
    for message in read_sei(nal.rbsp):
        if records := unpack_side_data(message.payload):
            index = rng.randrange(len(records))
            payload = bytearray(records[index].payload or b"\0")
            rng.choice(BYTE_MUTATIONS)(rng, payload)
            kind = rng.choice([records[index].kind] * 12 + list(SideKind))
            records[index] = records[index]._replace(kind=kind, payload=bytes(payload))
            message = side_data_message(records)
        messages.append(message)
    return write_sei(messages)


def rewritten(rng, data, slices):
    """The unit with one field changed and all else still in place, which flipping bits seldom achieves."""
    nal = NalUnit.parse(data)
    if unwrap(nal).nal_unit_type in (NalType.SPS, NalType.SUBSET_SPS):
        nal = write_sps(changed(rng, read_sps(unwrap(nal))))
    elif nal.nal_unit_type == NalType.PPS:
        nal = write_pps(changed(rng, read_pps(nal)))
    elif nal.nal_unit_type == NalType.SEI:
        nal = rewritten_sei(rng, nal)
    else:
        nal = rewritten_slice(rng, slices[nal.rbsp])
    return nal.to_bytes(long_start_code=False)[len(START_CODE) :]


class Corpus:
    """The golden streams, and the cases that are made from them."""

    def __init__(self, paths):
        streams = [path.read_bytes() for path in paths]
        self.streams = [list(NalSplitter().feed(stream + START_CODE)) for stream in streams]
        units = [unit for stream in streams for unit in read_access_units([stream])]
        self.slices = {s.rbsp: s for unit in units for p in unit.pictures.values() for s in p.slices.values()}

    def case(self, rng):
        """Most cases keep only a stream's first few slices, which makes them several times as quick."""
        units = list(rng.choice(self.streams))
        slices = [index for index, data in enumerate(units) if standard_type(data) in SLICE_TYPES]
        del units[slices[: rng.choice(KEPT_SLICES)][-1] + 1 :]
        for _ in range(rng.choice([1, 1, 1, 2, 3, 10])):
            index, choice = rng.randrange(rng.choice([len(units), len(units), min(len(units), 5)])), rng.random()
            if choice < 0.3:
                with suppress(MvcodecError, ValueError, TypeError, KeyError, AttributeError, OverflowError):
                    units[index] = rewritten(rng, units[index], self.slices)
            elif choice < 0.8:
                rng.choice(BYTE_MUTATIONS)(rng, data := bytearray(units[index]))
                units[index] = bytes(data)
            elif choice < 0.9 and len(units) > 4:
                del units[index : index + rng.randint(1, 3)]
            else:
                donor = rng.choice([units, rng.choice(self.streams)])
                start = rng.choice([0, rng.randrange(len(donor))])
                units[index:index] = donor[start : start + rng.randint(1, 6)]
        return b"".join(START_CODE + data for data in units)


def holds_light_field(stream):
    return any(SideKind.INTEGRAL in unit.side for unit in read_access_units([stream]))


def exercise(stream, rng):
    """Put a stream through one of the entry points, and say how that ended."""
    choice = rng.random()
    try:
        if choice < 0.03:
            extract(stream, rng.choice([None, [0], [1]]))
            return "extracted"
        if choice < 0.07:
            found = info(stream, blocks="all", threads=1)
            assert found.to_json()["pictures"] and found.pictures[-1].blocks.partition_sizes.all()
            return "concealed" if found.faults else "decoded"
        if choice < 0.08:
            mvcodec.drop_slices(stream, 0.3)
            return "extracted"
        if choice < 0.18 and holds_light_field(stream):
            field = mvcodec.decode_light_field(stream, sub_image=rng.choice([None, (0, 1)]), threads=1)
            return "concealed" if field.faults else "decoded"
        views, threads = rng.choice([None] * 6 + [[0], [1]]), rng.choice([1] * 9 + [3])
        # The library's decoder adds the readers of side data to the core's. Both take a stream in pieces.
        kind = mvcodec.Decoder if choice < 0.45 else StreamDecoder
        with kind(views=views, threads=threads, strict=rng.random() < 0.03) as decoder:
            list(decoder.read(stream) if choice < 0.3 else chain(decoder.feed(stream), decoder.finish()))
        return "concealed" if decoder.faults else "decoded"
    except MvcodecError as error:
        assert "\n" not in str(error)
        return "refused"


def work(corpus, files, args):
    """The child: prints each case's outcome, and dies at the first failure."""
    for stream in corpus.streams:  # Compile first, outside the caps.
        mvcodec.decode(b"".join(START_CODE + data for data in stream[:-3] + stream[-2:]), threads=1)
    # Most cases leave the parameter sets alone, and reading them again would take a quarter of the time.
    parameters.read_sps, parameters.read_pps = lru_cache(512)(read_sps), lru_cache(512)(read_pps)
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    warnings.simplefilter("error")
    for case in range(args.first, args.cases):
        signal.setitimer(signal.ITIMER_PROF, SECONDS_CAP)
        signal.alarm(10 * SECONDS_CAP)
        rng = random.Random(f"{args.seed}/{case}")
        print(files.run(rng) if files else exercise(corpus.case(rng), rng), flush=True)


def supervise(corpus, files, args):
    outcomes, case = Counter(), args.first
    while case < args.cases and outcomes["FAILED"] < 10:
        command = [sys.executable, "-m", "tests.support.fuzz", *sys.argv[1:], "--child", "--first", str(case)]
        child = subprocess.run(
            command, cwd=ROOT, stdout=subprocess.PIPE, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        )
        outcomes.update(child.stdout.split())
        case += len(child.stdout.split())
        if child.returncode:
            path, rng = args.keep / f"fuzz-{args.seed}-{case}", random.Random(f"{args.seed}/{case}")
            if files:
                files.run(rng, keep=path)
            else:
                (path := path.with_suffix(".264")).write_bytes(corpus.case(rng))
            print(f"case {case} ended with status {child.returncode}: {path}", flush=True)
            outcomes["FAILED"], case = outcomes["FAILED"] + 1, case + 1
    print(f"{outcomes.total()} cases:", ", ".join(f"{count} {name}" for name, count in sorted(outcomes.items())))
    return int(outcomes["FAILED"] > 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("streams", nargs="*", type=Path, help="what to mutate (default: the golden streams)")
    parser.add_argument("--files", action="store_true", help="mutate containers, discs and playlists instead")
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, default=Path(tempfile.gettempdir()), help="where failures are saved")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    corpus = Corpus(args.streams or sorted(GOLDEN.glob("*.264")))
    with tempfile.TemporaryDirectory() as folder:
        files = FileCorpus(Path(folder)) if args.files else None
        return (work if args.child else supervise)(corpus, files, args)


if __name__ == "__main__":
    sys.exit(main())
