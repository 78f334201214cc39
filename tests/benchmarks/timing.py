"""Time us and a peer in one run, and print the ratio. A missed target is reported, not hidden."""

import subprocess
import sys
import time
from pathlib import Path


def best_time(work, repeats=3):
    """The shortest of a few runs, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def report(label, ours, peer, target=None):
    """`target` is the least that the peer's time over ours should be."""
    verdict = (
        ""
        if target is None
        else f"target {target:g}: {'met' if peer / ours >= target else 'MISSED'}"
    )
    print(
        f"\n{label:58} ours {ours:7.3f} s  peer {peer:7.3f} s  ratio {peer / ours:6.2f}  {verdict}"
    )


def in_new_process(setup, work):
    """Seconds and peak megabytes of some work, under a cap of 2 GB of address space."""
    script = f"""
import resource, time
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
from tests.benchmarks.workloads import *
{setup}
start = time.perf_counter()
{work}
seconds = time.perf_counter() - start
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(seconds, int(peak.split()[1]) / 1024)
"""
    done = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[2],
    )
    assert done.returncode == 0, done.stderr
    return tuple(map(float, done.stdout.split()))
