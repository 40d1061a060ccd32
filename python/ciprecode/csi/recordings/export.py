"""Writing a recording's arrays for other programs."""

import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ... import __version__
from ...common import outputs
from ...common.faults import SettingError
from .history import CsiHistory
from .recording import Timing

VERSION = 1


def _npz(file: BinaryIO, arrays: dict[str, Any]) -> None:
    # After an error, NumPy's own archive stays open and prints a traceback when it is collected.
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array)


def _mat(file: BinaryIO, arrays: dict[str, Any]) -> None:
    from scipy.io import savemat

    if arrays["channel"].nbytes >= 2**31:
        raise ValueError(
            "a .mat file holds arrays of under 2 GB; write .h5, which MATLAB reads too"
        )
    savemat(file, arrays, oned_as="column")


def _hdf5(file: BinaryIO, arrays: dict[str, Any]) -> None:
    import h5py

    with h5py.File(file.name, "w") as root:  # the file is ours, and still empty
        root.update(arrays)


_WRITERS: dict[str, Callable[[BinaryIO, dict[str, Any]], None]] = {
    ".npz": _npz,
    ".mat": _mat,
    ".h5": _hdf5,
    ".hdf5": _hdf5,
}


def check_ending(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise SettingError(f"{path} must end in {', '.join(_WRITERS)}")


def export(history: CsiHistory, timing: Timing | None, path: Path) -> None:
    """Writes a new file, of the kind that its ending names."""
    check_ending(path)
    arrays = history._asdict() | {"format_version": VERSION, "release": __version__}
    if timing:
        arrays |= {"sample_rate": timing.sample_rate, "spacing": timing.spacing}
    with outputs.whole(path) as file:
        _WRITERS[path.suffix.lower()](file, arrays)
