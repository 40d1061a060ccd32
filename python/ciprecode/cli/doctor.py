"""The `doctor` command. It imports little, since it has to run when the rest does not."""

import shlex
import subprocess
import sys
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

_PACKAGE = __name__.removesuffix(".cli.doctor")
_PYTHON = shlex.quote(sys.executable)
_SELF = f"{_PYTHON} -m {_PACKAGE}"


def _pip_install(module: str) -> str:
    """It pins NumPy, since another would break GNU Radio."""
    with suppress(metadata.PackageNotFoundError):
        module += f" numpy=={metadata.version('numpy')}"
    return f"{_PYTHON} -m pip install {module}"


def _system_fix(debian: str, conda: str) -> str:
    """Returns Debian's fix, or one with these packages, since a conda Python sees none of apt's."""
    if not Path(sys.base_prefix, "conda-meta").is_dir():
        return debian
    return f"conda install -p {shlex.quote(sys.base_prefix)} -c conda-forge {conda}"


class Check(NamedTuple):
    name: str
    code: str  # prints what it found
    fix: str
    required: bool = True

    def run(self) -> tuple[bool, str]:
        """Returns whether it passed, and what it found or why it failed."""
        # In its own process, since a mismatched library can crash the interpreter.
        code = f"import sys; sys.path[:] = {sys.path!r}\n{self.code}"
        result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
        errors = result.stderr.strip().splitlines() or [f"exit status {result.returncode}"]
        return (False, errors[-1]) if result.returncode else (True, result.stdout.strip())


CHECKS = [
    Check(
        "Python",
        "import sys; assert sys.version_info >= (3, 10)\n"
        "print(sys.version.split()[0], sys.executable)",
        "use Python 3.10 or later",
    ),
    Check(
        "NumPy",
        "import numpy; print(numpy.__version__, numpy.__path__[0])",
        _system_fix("sudo apt install python3-numpy", "numpy"),
    ),
    Check(
        "kernel",
        f"from {_PACKAGE} import Precoder, _kernel; from {_PACKAGE}.common import process\n"
        "assert abs(Precoder().precode([[2]], [[1j]]).margin[0] - 2) < 1e-5\n"
        "print(process.instruction_set(), 'of', ', '.join(_kernel.instruction_sets()))",
        f"unset CIPRECODE_ISA  # or build again, in the checkout: {_pip_install('.')}",
    ),
    Check(
        "GNU Radio",
        "from gnuradio import gr; print(gr.version()); assert gr.api_version() == '10', 'not 3.10'",
        _system_fix(
            "sudo apt install gnuradio && /usr/bin/python3 -m venv --system-site-packages "
            "~/ciprecode-venv  # then install gr-ciprecode into that venv",
            "gnuradio",
        ),
    ),
    Check(
        "GNU Radio's NumPy",
        "import numpy; from gnuradio import gr, blocks\n"
        "graph, sink = gr.top_block(), blocks.vector_sink_c()\n"
        "graph.connect(blocks.vector_source_c(numpy.ones(2, numpy.complex64)), sink); graph.run()\n"
        "assert len(sink.data()) == 2; print('they work together')",
        _system_fix(
            f"{_PYTHON} -m pip uninstall numpy scipy  # back to the system's own",
            "--force-reinstall numpy scipy",
        ),
    ),
    Check(
        "c32 PDUs over ZMQ",
        "import pmt, struct\n"
        "wire = pmt.serialize_str(pmt.init_c32vector(1, [1 + 2j]))\n"
        "assert wire.endswith(struct.pack('>ff', 1, 2)), 'this GNU Radio sends im before re'\n"
        "print('sent as re, im')",
        "for CSI from this machine's ZMQ message sinks, set the precoder's CSI format to "
        "pdu-swapped; the csi port needs nothing",
        required=False,
    ),
    Check(
        "SciPy and ZMQ",
        "import scipy.special, zmq; print(scipy.__version__, 'and', zmq.zmq_version())",
        _system_fix("sudo apt install python3-scipy python3-zmq", "scipy pyzmq"),
    ),
    Check(
        "GRC blocks",
        f"from {_PACKAGE}.flowgraphs.companion import prove; print(prove())",
        f"{_SELF} grc --register",
        required=False,
    ),
    Check(
        "Qt monitor",
        "from PyQt5 import QtCore; print('Qt', QtCore.QT_VERSION_STR)",
        _system_fix("sudo apt install python3-pyqt5", "gnuradio-qtgui"),
        required=False,
    ),
    Check(
        "GRC window",
        "import gi; gi.require_version('Gtk', '3.0'); print('GTK 3')",
        _system_fix("sudo apt install gir1.2-gtk-3.0", "gnuradio-grc"),
        required=False,
    ),
    Check(  # importing is all: opening UHD would search the network
        "UHD",
        "from gnuradio import uhd; print(uhd.get_version_string())",
        _system_fix("sudo apt install gnuradio uhd-host", "gnuradio-uhd"),
        required=False,
    ),
    Check(
        "real-time priority",
        f"from {_PACKAGE}.common import process\n"
        "assert process.ask_for_real_time(), 'this user may not have it'; print('allowed')",
        'echo "$USER - rtprio 99" | sudo tee /etc/security/limits.d/ciprecode.conf  '
        "# then log in again",
        required=False,
    ),
    *(
        Check(
            f"UHD's {what}",
            f"from {_PACKAGE}.radio.usrp import installation; print(installation.{look}())",
            fix,
            False,
        )
        for what, look, fix in [
            ("programs", "tools", _system_fix("sudo apt install uhd-host", "uhd")),
            (
                "images",
                "images",
                _system_fix(
                    "sudo apt install uhd-host && sudo uhd_images_downloader",
                    "uhd && uhd_images_downloader",
                ),
            ),
            (
                "udev rules",
                "udev_rules",
                "sudo apt install uhd-host  # then plug the USRP in again",
            ),
        ]
    ),
    *(
        Check(
            f"{module} ({use})",
            f"import {module}; print(getattr({module}, '__version__', 'present'))",
            _pip_install(module),
            False,
        )
        for module, use in [
            ("threadpoolctl", "speed"),
            ("osqp", "solver"),
            ("sigmf", "captures"),
            ("h5py", "HDF5"),
            ("rich", "live table"),
            ("pandas", "tables"),
            ("matplotlib", "figures"),
            ("clarabel", "paper"),
        ]
    ),
]


def configure(parser: ArgumentParser) -> None:
    """It takes no options."""


def run(arguments: Namespace) -> int:
    healthy = True
    for check in CHECKS:
        passed, text = check.run()
        state = "ok" if passed else "FAILED" if check.required else "missing"
        print(
            f"{state:<9}{check.name:<23}{text}"
            + (f"\n{'':<9}fix: {check.fix}" if not passed else "")
        )
        healthy &= passed or not check.required
    return 0 if healthy else 1
