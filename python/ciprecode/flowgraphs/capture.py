"""The blocks that write and read a capture."""

import shutil
from pathlib import Path
from typing import Any

from gnuradio import blocks, gr
from sigmf import SigMFFile

from .. import __version__, outputs
from ..radio import captures
from ..radio.captures import Transmission


def open_sinks(
    folder: Path,
    sent: Transmission,
    sample_rate: float | None,
    frequency: float | None,
    samples: int,
) -> list[Any]:
    """Writes the metadata first, so that a killed run leaves a capture that opens."""
    folder.mkdir(parents=True, exist_ok=True)
    has_gain = sent.family == "qam" and not sent.frame_symbols
    if any(folder.glob("antenna*.sigmf-*")) or (has_gain and any(folder.glob("gain.sigmf-*"))):
        raise FileExistsError(f"{folder} already holds a capture; name another folder, or empty it")
    needed = samples * sent.antennas * gr.sizeof_gr_complex
    if needed > shutil.disk_usage(folder).free:
        raise OSError(f"the capture needs {needed / 1e9:.1f} GB, which {folder} does not have free")
    stored = sent.stored()

    def open_sink(stem: Path, datatype: str, size: int, description: str, **own: int) -> Any:
        extension = {"name": "ciprecode", "version": f"{stored['version']}.0.0", "optional": True}
        recording = SigMFFile(
            global_info={
                "core:datatype": datatype,
                **({"core:sample_rate": sample_rate} if sample_rate else {}),
                "core:recorder": f"gr-ciprecode {__version__}",
                "core:description": description,
                "core:extensions": [extension],
                captures.KEY: stored | own,
            }
        )
        recording.add_capture(0, {"core:frequency": frequency} if frequency else {})
        outputs.create(stem.with_suffix(".sigmf-data")).close()  # another run may be starting
        recording.tofile(str(stem))
        return blocks.file_sink(size, f"{stem}.sigmf-data")

    text = "precoded transmit signal of antenna"
    sinks = [
        open_sink(
            captures.stem(folder, n), "cf32_le", gr.sizeof_gr_complex, f"{text} {n}", antenna=n
        )
        for n in range(sent.antennas)
    ]
    if has_gain:
        sinks.append(open_sink(folder / "gain", "rf32_le", gr.sizeof_float, "each vector's gain"))
    return sinks


def open_gain(folder: Path) -> Any:
    path = folder / "gain.sigmf-data"
    if not path.is_file() or not path.stat().st_size:
        raise FileNotFoundError(f"{path} is missing or empty, and QAM cannot be decided without it")
    return blocks.file_source(gr.sizeof_float, str(path))
