"""The blocks that play a file of samples, and that write a capture."""

import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from gnuradio import blocks, gr
from sigmf import SigMFFile

from .. import __version__
from ..common import outputs
from ..radio.captures import transmission
from ..radio.captures.sample_files import SampleFile
from ..radio.captures.transmission import Transmission
from .base import DONE, Block, Ports, Spool

_READ_SAMPLES = 2**16


class playback_c(Block):
    """Plays its first channel once."""

    def __init__(self, recording: SampleFile) -> None:
        super().__init__([], [np.complex64])
        self._recording, self._spool = recording, Spool()
        self.reserve(2 * _READ_SAMPLES)

    def general_work(self, inputs: Ports, outputs: Ports) -> int:
        if not len(self._spool):
            start = self.nitems_written(0)
            if (stop := min(start + _READ_SAMPLES, self._recording.length)) == start:
                return DONE
            self._spool.put(self._recording.read(start, stop)[:, 0])
        samples = self._spool.take(len(outputs[0]))
        outputs[0][: len(samples)] = samples
        return len(samples)


class _Stream(NamedTuple):
    data: Path
    dtype: type
    metadata: str


class capture_sink(Block):
    """Writes each input as a SigMF recording. GNU Radio's file sink hides a full disk.

    The files begin with the first samples, so a start that fails leaves none. The metadata goes
    first, so a killed run leaves a capture that opens.
    """

    def __init__(self, streams: list[_Stream]) -> None:
        super().__init__([stream.dtype for stream in streams], [])
        self._streams = streams
        self._made: list[Path] = []
        self._files: list[BinaryIO] = []

    def general_work(self, inputs: Ports, ports: Ports) -> int:
        count = min(map(len, inputs))
        try:
            if not self._files:
                self._begin()
            for file, samples in zip(self._files, inputs, strict=True):
                file.write(samples[:count].data)
                file.flush()
        except OSError as error:
            for path in self._made if not self.nitems_read(0) else []:
                path.unlink()
            folder = self._streams[0].data.parent
            raise OSError(f"the capture in {folder} ends early: {outputs.cause(error)}") from None
        self.consume_each(count)
        return 0

    def on_stop(self) -> None:
        for file in self._files:
            with suppress(OSError):  # only what has failed before is still unwritten
                file.close()

    def _begin(self) -> None:
        for stream in self._streams:
            with self._create(stream.data.with_suffix(".sigmf-meta")) as file:
                file.write(stream.metadata.encode())
            self._files.append(self._create(stream.data))

    def _create(self, path: Path) -> BinaryIO:
        file = outputs.create(path)
        self._made.append(path)
        return file


def open_sinks(
    folder: Path,
    sent: Transmission,
    sample_rate: float | None,
    frequency: float | None,
    samples: int,
) -> list[Any]:
    """Returns an endpoint for each antenna, and one for the gain of bare QAM symbols."""
    folder.mkdir(parents=True, exist_ok=True)
    has_gain = (sent.family == "qam" or sent.needs_receive) and not sent.frame_symbols
    if any(folder.glob("antenna*.sigmf-*")) or (has_gain and any(folder.glob("gain.sigmf-*"))):
        raise FileExistsError(f"{folder} already holds a capture; name another folder, or empty it")
    needed = samples * sent.antennas * gr.sizeof_gr_complex
    if needed > shutil.disk_usage(folder).free:
        raise OSError(f"the capture needs {needed / 1e9:.1f} GB, which {folder} does not have free")
    stored = sent.stored()

    def stream(stem: Path, datatype: str, dtype: type, description: str, **own: int) -> _Stream:
        extension = {"name": "ciprecode", "version": f"{stored['version']}.0.0", "optional": True}
        recording = SigMFFile(
            global_info={
                "core:datatype": datatype,
                **({"core:sample_rate": sample_rate} if sample_rate else {}),
                "core:recorder": f"gr-ciprecode {__version__}",
                "core:description": description,
                "core:extensions": [extension],
                transmission.KEY: stored | own,
            }
        )
        recording.add_capture(0, {"core:frequency": frequency} if frequency else {})
        recording.validate()
        outputs.check_new(data := stem.with_suffix(".sigmf-data"))
        return _Stream(data, dtype, f"{recording.dumps()}\n")

    text = "precoded transmit signal of antenna"
    streams = [
        stream(transmission.stem(folder, n), "cf32_le", np.complex64, f"{text} {n}", antenna=n)
        for n in range(sent.antennas)
    ]
    if has_gain:
        streams.append(stream(folder / "gain", "rf32_le", np.float32, "each vector's gain"))
    sink = capture_sink(streams)
    return [(sink, port) for port in range(len(streams))]


def open_gain(folder: Path) -> Any:
    path = folder / "gain.sigmf-data"
    if not path.is_file() or not path.stat().st_size:
        raise FileNotFoundError(f"{path} is missing or empty, and QAM cannot be decided without it")
    return blocks.file_source(gr.sizeof_float, str(path))
