import os
from pathlib import Path


def stolen_seconds():
    """Time in which a hypervisor ran something else on this machine's cores."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")
