"""The pauses of this host. As a script, it watches them for a number of seconds."""

import os
import sys
import time
from pathlib import Path


def stolen_seconds():
    """Time in which a hypervisor ran something else on this machine's cores."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def pauses(seconds):
    """Returns by how many seconds a plain loop woke too late from each sleep of a millisecond."""
    late, end = [], time.monotonic() + seconds
    while (before := time.monotonic()) < end:
        time.sleep(1e-3)
        late.append(time.monotonic() - before - 1e-3)
    return late


if __name__ == "__main__":
    late = pauses(60 if len(sys.argv) < 2 else float(sys.argv[1]))
    counts = (f"{sum(x > limit / 1e3 for x in late)} over {limit} ms" for limit in (2, 5, 10))
    print(f"pauses: {', '.join(counts)}; the longest took {1e3 * max(late):.1f} ms")
