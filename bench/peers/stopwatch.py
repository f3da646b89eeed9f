"""Run a command and write its CPU time, elapsed time and peak memory to a file: stopwatch.py FILE COMMAND...

This is a process of its own, and a small one, because the system counts a parent's memory into its child's peak.
"""

import os
import signal
import sys
import time

if __name__ == "__main__":
    start = time.perf_counter()
    child = os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os.kill(child, signal.SIGTERM))
    _, status, usage = os.wait4(child, 0)
    elapsed = time.perf_counter() - start
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    with open(sys.argv[1], "w") as file:
        print(usage.ru_utime + usage.ru_stime, elapsed, peak_bytes / 1e6, file=file)
    code = os.waitstatus_to_exitcode(status)
    sys.exit(code if code >= 0 else 128 - code)
