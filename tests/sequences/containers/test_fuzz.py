"""A short run of the fuzzer of containers and playlists."""

import random

from tests.support.fuzz_files import FileCorpus


def test_mutated_files_are_read_or_refused(tmp_path):
    corpus = FileCorpus(tmp_path)
    outcomes = {corpus.run(random.Random(case)) for case in range(100)}
    assert outcomes == {"parsed", "decoded", "concealed", "extracted", "refused"}
