"""Builds the virtual USRP, and runs commands where UHD's discovery can reach nothing."""

import os
import socket
import subprocess
from pathlib import Path

_ONLY_LOOPBACK = 'PATH=$PATH:/usr/sbin:/sbin; ip link set lo up && exec "$@"'


def device(**arguments):
    pairs = {"type": "soapy", "driver": "virtual_usrp", **arguments}
    return ",".join(f"{name}={value}" for name, value in pairs.items())


def has_only_loopback():
    return {name for _, name in socket.if_nameindex()} <= {"lo", "sit0", "tunl0"}


def isolated(*words):
    """Returns a command that runs in a network namespace of its own."""
    unshare = "unshare", "-n" if os.geteuid() == 0 else "-rn"
    return [*unshare, "sh", "-c", _ONLY_LOOPBACK, "sh", *map(str, words)]


def read_log(path):
    return [line.split() for line in path.read_text().splitlines()]


class Bench:
    """A network namespace with nothing but loopback, in which the virtual USRP can be opened."""

    def __init__(self, folder, devices="virtual_usrp"):
        source = Path(__file__).with_name(f"{devices}.cc")
        flags = ["-std=c++17", "-O2", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
        subprocess.run(
            ["g++", *flags, source, "-lSoapySDR", "-o", folder / f"{devices}.so"], check=True
        )
        self._folder = folder

    def command(self, *words):
        return isolated("env", f"SOAPY_SDR_PLUGIN_PATH={self._folder}", *words)
