"""The default number of threads keeps to a container's CPU quota."""

import pytest

from mvcodec.core import cores

V1 = {"cpu/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/\n", {"cpu.max": "250000 100000\n"}, [2.5]),
        ("0::/\n", {"cpu.max": "max 100000\n"}, []),
        ("0::/a/b\n", {"a/b/cpu.max": "800000 100000\n", "a/cpu.max": "50000 100000\n"}, [8, 0.5]),
        ("3:cpuset:/\n2:cpu,cpuacct:/docker/1f\n", {**V1, "cpu/cpu.cfs_quota_us": "400000\n"}, [4]),
        ("2:cpu:/\n0::/\n", {**V1, "cpu/cpu.cfs_quota_us": "-1\n"}, []),
        ("", {}, []),
    ],
)
def test_quotas_are_found_in_both_versions_of_cgroup(groups, files, expected, tmp_path):
    for name, text in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{k}": v for k, v in files.items()}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(cores.cpu_quotas(tmp_path)) == expected


@pytest.mark.parametrize(("quotas", "expected"), [([], 32), ([2.5], 3), ([8, 0.5], 1), ([64], 32)])
def test_the_least_limit_counts(quotas, expected, monkeypatch):
    monkeypatch.setattr(cores.os, "sched_getaffinity", lambda pid: range(32), raising=False)
    monkeypatch.setattr(cores, "cpu_quotas", lambda: quotas)
    assert cores.available_cores() == expected
