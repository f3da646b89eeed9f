"""The thread pool keeps to dependencies, passes errors on, and reads ahead in order."""

import random
import time
from functools import partial

import pytest

from mvcodec.core.errors import InputError
from mvcodec.core.tasks import Tasks


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_each_task_runs_once_and_after_those_that_it_needs(threads):
    dice, tasks, finished, submitted = random.Random(threads), Tasks(threads), [], []

    def work(number, needed):
        time.sleep(number % 3 / 10_000)
        assert set(needed) <= set(finished)
        finished.append(number)

    for number in range(200):
        needed = dice.sample(range(number), min(number, dice.randrange(3)))
        submitted.append(tasks.submit(partial(work, number, needed), [submitted[n] for n in needed], dice.randrange(3)))
    for task in submitted:
        tasks.result(task)
    assert sorted(finished) == list(range(200))


def test_an_error_reaches_what_comes_after_and_closing_drops_the_rest():
    tasks, abandoned = Tasks(2), []
    later = tasks.submit(list, [tasks.submit(lambda: 1 / 0)], abandon=lambda: abandoned.append("failed"))
    with pytest.raises(ZeroDivisionError):
        tasks.result(later)
    dropped = tasks.submit(list, [tasks.submit(partial(time.sleep, 0.2))], abandon=lambda: abandoned.append("dropped"))
    tasks.close()
    with pytest.raises(InputError, match="closed"):
        tasks.result(dropped)
    assert abandoned == ["failed", "dropped"]


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("way", ["ahead", "map"])
def test_items_come_in_order_and_an_error_in_its_place(way, threads):
    tasks, made = Tasks(threads), []

    def make(number):
        made.append(number)
        return 10 // (30 - number) * 0 + number

    items = tasks.ahead(map(make, range(99))) if way == "ahead" else tasks.map(make, range(99))
    assert [next(items) for _ in range(30)] == list(range(30))
    assert len(made) <= 35
    with pytest.raises(ZeroDivisionError):
        next(items)
    assert list(tasks.ahead([0, 1])) == list(tasks.map(abs, [0, -1])) == [0, 1]
