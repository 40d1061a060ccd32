"""The numeric arrays in a file, whose kind is told by its content. Nothing is unpickled."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...common.sampling import could_be_floats
from ...common.text import decode
from . import binary, csv_columns, hdf5, matlab, parts
from .variable import Container, Variable

_HEAD_BYTES = 4096
_SAVE = "save the complex array with numpy.save"
_FOREIGN = [
    (rb"(?im)^\s*#\s*([kmg]?hz\s+)?[syz]\s+(ri|ma|db)\s+r\s|^\[version\]\s*2", "Touchstone",
     "take skrf.Network(path).s[:, user_ports][:, :, antenna_ports] with scikit-rf, and " + _SAVE),
    (rb'\A(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*[\[{])', "JSON", "load it with json.load, and " + _SAVE),
    (rb"(?s)\APK.*(\[Content_Types\]\.xml|opendocument|xl/|docProps/)", "a spreadsheet",
     "save it as CSV"),
    (rb"\A\xd0\xcf\x11\xe0", "a spreadsheet", "save it as CSV"),
    (rb"(?s)\A\x80[\x02-\x03][c}\](]|\A\x80[\x04\x05]\x95.{4}\0{4}|\APK.{28,200}data\.pkl",
     "a pickle, which could run code", "if you trust it, load it yourself and " + _SAVE),
    (rb"\APAR1", "Parquet", "load it with pandas.read_parquet, and " + _SAVE),
    (rb"\ATDSm", "TDMS", "load it with npTDMS, and " + _SAVE),
    (rb"\ACDF\x05", "NetCDF's CDF-5", "convert it with nccopy -k nc4"),
    (rb"\AOctave-1-", "Octave's binary format", "save it again with save -v7"),
    (rb"\A(\xd4\xc3\xb2\xa1|\x0a\x0d\x0d\x0a)", "a packet capture",
     "extract the CSI with the sniffer's own reader, and " + _SAVE),
    (rb"\A(\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ)", "compressed", "unpack it first"),
]  # fmt: skip


def open_container(path: Path, variable: str = "", columns: str = "") -> Container:
    """Opens a file's arrays. If a `variable` is named, the others may be left out."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no channel file {path}")
    kind = _kind_of(path)
    if columns and kind != "CSV":
        raise ValueError(f"--columns is for CSV, and {path} is {kind}")
    readers: dict[str, Callable[[], Any]] = {
        "npy": lambda: {"array": binary.npy(path)},
        "npz": lambda: binary.npz(path),
        "NetCDF": lambda: binary.netcdf(path),
        "raw complex64": lambda: {"values": binary.raw(path, np.dtype("<c8"))},
        "HDF5": lambda: hdf5.read(path),
        "MATLAB": lambda: matlab.read(path, variable),
        "Octave text": lambda: matlab.read_octave_text(path),
    }
    try:
        if kind == "CSV":
            return csv_columns.read(path, columns)
        variables: dict[str, Variable] = dict(readers[kind]())
        return Container(kind, variables | parts.joined(variables))
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise ValueError(f"cannot read {path} as {kind}: {error}") from error


def _kind_of(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if hdf5.is_hdf5(path):
        return "HDF5"
    if head.startswith(b"MATLAB"):
        return "MATLAB"
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        return "NetCDF"
    if re.search(r"(?m)^[#%] name: .*\n[#%] type: ", decode(head)):
        return "Octave text"
    for pattern, name, advice in _FOREIGN:
        if re.search(pattern, head):
            raise ValueError(f"{path} is {name}, and is not read; {advice}")
    if head.startswith(b"PK\x03\x04"):
        return "npz"
    if path.suffix.lower() == ".mat" and b"\0" in head:
        return "MATLAB"
    return "raw complex64" if _is_raw(path, head) else "CSV"


def _is_raw(path: Path, head: bytes) -> bool:
    is_wide_text = head.startswith((b"\xff\xfe", b"\xfe\xff")) or re.fullmatch(
        rb"(?s)([\t-~]\0)+|(\0[\t-~])+", head[:64]
    )
    if is_wide_text or not re.search(rb"[\0-\x08\x0e-\x19]", head) or path.stat().st_size % 8:
        return False
    return could_be_floats(np.frombuffer(head, "<f4"))
