"""Run a command and write its CPU time, elapsed time and peak memory to a file: stopwatch.py FILE COMMAND...

This is a process of its own, and a small one, because the system counts a parent's memory into its child's peak.
"""

import os
import signal
import sys
import time


def _run(command: list[str]) -> tuple[int, float, float]:
    """The exit status, the CPU seconds and the peak in megabytes."""
    if sys.platform == "win32" or not hasattr(os, "wait4"):
        return _run_by_the_clock(command)
    child = os.posix_spawn(command[0], command, os.environ)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os.kill(child, signal.SIGTERM))
    _, status, usage = os.wait4(child, 0)
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return os.waitstatus_to_exitcode(status), usage.ru_utime + usage.ru_stime, peak_bytes / 1e6


def _run_by_the_clock(command: list[str]) -> tuple[int, float, float]:
    """Windows does not tell Python what a child used. The elapsed time stands in, and the peak is given as 0."""
    import subprocess

    start = time.perf_counter()
    return subprocess.call(command), time.perf_counter() - start, 0.0


if __name__ == "__main__":
    start = time.perf_counter()
    code, cpu_seconds, peak_mb = _run(sys.argv[2:])
    elapsed = time.perf_counter() - start
    with open(sys.argv[1], "w") as file:
        print(cpu_seconds, elapsed, peak_mb, file=file)
    sys.exit(code if code >= 0 else 128 - code)
