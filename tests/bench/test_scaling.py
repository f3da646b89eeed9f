"""The replay gives the times that can be worked out by hand, and the recording sees what the codec does."""

import json

import pytest

from mvcodec.bench.speed.recording import Call, Script, Work
from mvcodec.bench.speed.replay import replay
from mvcodec.cli.main import main


def caller_of(tasks, first=0.0):
    calls = [Call(name, task) for name in ("submit", "result") for task in tasks]
    return Script([Work(first, True), *calls])


def chain(count, link):
    tasks = []
    for _ in range(count):
        tasks.append(Script([Work(1, False)], **{link: tasks[-1:]}))
    return tasks


@pytest.mark.parametrize(("cores", "expected"), [(2, 5), (3, 4), (8, 2), (64, 2)])
def test_free_tasks_fill_the_cores_after_the_serial_part(cores, expected):
    assert replay(caller_of([Script([Work(1, False)]) for _ in range(8)], first=1), cores) == pytest.approx(expected)


def test_work_that_holds_the_gil_or_comes_in_a_chain_gains_nothing():
    assert replay(caller_of([Script([Work(0.1, True)]) for _ in range(8)]), 8) == pytest.approx(0.8)
    assert replay(caller_of(chain(8, "after")), 8) == pytest.approx(8)


def test_followers_stay_a_little_behind():
    assert replay(caller_of(chain(5, "follows")), 8) == pytest.approx(1 + 4 * 2 / 16)


def test_the_calling_thread_takes_its_share_of_the_cores():
    tasks = [Script([Work(1, False)]) for _ in range(2)]
    caller = caller_of(tasks)
    caller.steps.insert(3, Work(1, False))
    assert replay(caller, 2) == pytest.approx(1.5)


def test_the_command_labels_what_is_simulated(capsys):
    arguments = ["bench", "scaling", "--size", "96x64", "--frames", "9", "--cores", "2", "200", "--repeats", "1"]
    assert main([*arguments, "--preset", "fast", "--json"]) == 0
    encoding, decoding = json.loads(capsys.readouterr().out)["jobs"]
    assert encoding["tasks"] > decoding["tasks"] >= 18
    for job in (encoding, decoding):
        assert job["rows"][1]["measured_speed_up"] is None
        assert 0 < job["gil_share"] < 1 and 0.99 < job["rows"][1]["simulated_speed_up"] <= 1.001 / job["gil_share"]
    assert main(arguments) == 0
    assert "simulated  measured" in capsys.readouterr().out
