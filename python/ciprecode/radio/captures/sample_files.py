"""Files of received samples, as SDR tools save them. See docs/commands.md."""

import json
import tarfile
import threading
import warnings
from collections.abc import Callable
from fractions import Fraction
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...channels.files import binary
from ...common.faults import SettingError, log
from ...common.sampling import could_be_floats
from ...common.text import decode

# The names that UHD and SigMF give them, and each part's type.
SAMPLE_TYPES = {
    **dict.fromkeys(["cf32", "fc32"], "<f4"),
    **dict.fromkeys(["cf64", "fc64"], "<f8"),
    **dict.fromkeys(["ci16", "sc16", "cs16"], "<i2"),
    **dict.fromkeys(["ci8", "sc8", "cs8"], "i1"),
    "cu8": "u1",
}
_LIBRARY_ENDINGS = ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip", ".wav", ".blue"
_FILTER_REACH = 24  # samples of the lower rate, to either side
_MOST_RATIO, _MOST_FACTOR = 1000, 4096


class SampleFile(NamedTuple):
    length: int
    read: Callable[[int, int], np.ndarray]  # from a sample to before another: (samples, channels)
    channels: int = 1
    rate: float | None = None

    def channel(self, number: int) -> "SampleFile":
        if not 0 <= number < self.channels:
            raise SettingError(f"--input-channel must be from 0 to {self.channels - 1}")
        return self._replace(read=lambda a, b: self.read(a, b)[:, number, None], channels=1)

    def resampled(self, rate: float) -> "SampleFile":
        from scipy import signal

        if not self.rate or self.rate == rate:
            return self
        if not 1 / _MOST_RATIO <= rate / self.rate <= _MOST_RATIO:
            raise SettingError(f"the recording's rate of {self.rate:g} Hz is too far from --rate")
        log.info("resampling from %g to %g samples a second", self.rate, rate)
        ratio = Fraction(min(rate, self.rate) / max(rate, self.rate)).limit_denominator(
            _MOST_FACTOR
        )
        up, down = (ratio if rate < self.rate else 1 / ratio).as_integer_ratio()
        if up == down:
            return self
        most = max(up, down)
        taps = signal.firwin(2 * _FILTER_REACH * most + 1, 1 / most, window=("kaiser", 7.0))
        margin = _FILTER_REACH * most // (up * down) + 1  # in steps of `down` samples

        def read(start: int, stop: int) -> np.ndarray:
            first = max(start // up - margin, 0)
            given = self.read(first * down, min((stop // up + 1 + margin) * down, self.length))
            values = signal.resample_poly(given, up, down, window=taps.astype(np.float32))
            return values[start - first * up : stop - first * up]

        return SampleFile(self.length * up // down, read, self.channels, rate)


def open_samples(path: Path, sample_type: str | None = None) -> SampleFile:
    stem = str(path).removesuffix(".sigmf-meta").removesuffix(".sigmf-data")
    meta = Path(f"{stem}.sigmf-meta")
    if not path.is_file():
        beside = (Path(stem + ending) for ending in (".sigmf-data", ".sigmf"))
        path = next((other for other in beside if other.is_file()), path)
    if not (path.is_file() or meta.is_file()):
        raise FileNotFoundError(f"there is no recording {path}")
    packed = path.name.lower().endswith(_LIBRARY_ENDINGS)
    if packed or meta.is_file():
        if sample_type:
            raise SettingError(f"{path} states its own type; leave out --sample-type")
        recording = _through_sigmf(path if packed else meta)
    else:
        with path.open("rb") as file:
            recording = _npy(path) if file.read(6) == b"\x93NUMPY" else _raw(path, sample_type)
    if not recording.length:
        raise ValueError(f"{path} holds no samples")
    return recording


def sigmf_metadata(meta: Path) -> dict[str, Any]:
    try:
        metadata = json.loads(decode(meta.read_bytes()), parse_float=_number)
        return {**metadata, "global": dict(metadata["global"])}
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise ValueError(f"{meta} is not SigMF metadata: {error}") from None


def _number(text: str) -> float:
    """Reads 2.0 as 2, since the library cannot count with floats."""
    return int(value) if (value := float(text)).is_integer() else value


def _through_sigmf(path: Path) -> SampleFile:
    from sigmf import sigmffile

    metadata = sigmf_metadata(path) if path.suffix == ".sigmf-meta" else None
    try:
        with warnings.catch_warnings(record=True) as notes:
            if metadata is None:
                file = sigmffile.fromfile(path, skip_checksum=True)
            elif (data := sigmffile.get_dataset_filename_from_metadata(path, metadata)) is None:
                raise ValueError("its data file is missing")
            elif not data.stat().st_size:
                raise ValueError("it holds no samples")
            else:
                file = sigmffile.SigMFFile(metadata, data, skip_checksum=True)
        rate = float(file.get_global_field("core:sample_rate") or 0) or None
        starts, offsets, length = _segments(file, packed=metadata is None)
    except Exception as error:  # the library has no one error for a file of the wrong form
        raise ValueError(f"cannot read {path} as SigMF: {error}") from error
    for note in notes:
        if note.category is UserWarning:
            log.warning("%s: %s", path.name, note.message)
    channels = file.get_global_field("core:num_channels", 1)
    in_stereo = path.suffix.lower() == ".wav" and channels == 2
    if not (file.is_complex_data or in_stereo):
        raise ValueError(f"{path} holds real samples, and the receiver needs I and Q")

    lock = threading.Lock()

    def read(start: int, stop: int) -> np.ndarray:
        pieces = []
        for first, end, offset in zip(starts, [*starts[1:], stop], offsets, strict=True):
            if (count := min(stop, end) - max(start, first)) > 0:
                with lock:  # each channel has its own thread
                    file.data_offset = offset
                    pieces.append(file.read_samples(max(start, first), count).reshape(count, -1))
        return np.concatenate(pieces).view(np.complex64)

    return SampleFile(length, read, 1 if in_stereo else channels, rate)


def _segments(file: Any, packed: bool) -> tuple[list[int], list[int], int]:
    """Returns each stretch's first sample and the bytes to skip for it, and the count of samples.

    Header bytes part the stretches. The library skips only the first header, and not always that.
    """
    captures = file.get_captures() or [{}]
    firsts = [int(capture.get("core:sample_start", 0)) for capture in captures]
    sizes = [int(capture.get("core:header_bytes", 0)) for capture in captures]
    origin = int(file.get_global_field("core:offset", 0))
    if firsts[0] < origin:  # some tools count from the file's start all the same
        origin = 0
    starts = [0, *(first - origin for first, size in zip(firsts, sizes, strict=True) if size)]
    if starts != sorted(starts) or min(sizes) < 0:
        raise ValueError("core:sample_start must rise, and core:header_bytes must not be negative")
    before = int(file.data_offset) - sizes[0] if packed else 0
    if before % tarfile.BLOCKSIZE:  # no member starts there, so the header was not skipped
        raise ValueError("it has core:header_bytes and no core:dataset; unpack the archive first")
    length = file.sample_count
    if file.data_size_bytes is not None:  # then the library took later headers for samples
        length = (file.data_size_bytes - sum(sizes[1:])) // file.get_sample_size()
        length //= file.num_channels
    return starts, list(accumulate(filter(None, sizes), initial=before)), length


def _npy(path: Path) -> SampleFile:
    try:
        array = binary.npy(path)
    except Exception as error:  # NumPy has several for a damaged header
        raise ValueError(f"cannot read {path} as npy: {error}") from error
    if len(array.shape) == 1:
        array = array.reshaped((*array.shape, 1))
    if len(array.shape) == 2 and array.shape[0] < array.shape[1]:
        array = array.transposed()
    if len(array.shape) != 2 or not (array.is_complex or array.shape[1] == 2):
        raise ValueError(f"{path} must hold complex samples, or two columns of I and Q")

    def read(start: int, stop: int) -> np.ndarray:
        values = array.read((slice(start, stop), slice(None)))
        return values if array.is_complex else values @ np.array([[1], [1j]])

    return SampleFile(array.shape[0], read, array.shape[1] if array.is_complex else 1)


def _raw(path: Path, sample_type: str | None) -> SampleFile:
    ending = path.suffix[1:].lower()
    name = sample_type or (ending if ending in SAMPLE_TYPES else _guess_type(path))
    part = np.dtype(SAMPLE_TYPES[name])
    full_scale = 1.0 if part.kind == "f" else 2.0 ** (8 * part.itemsize - 1)
    zero = full_scale - 0.5 if part.kind == "u" else 0.0

    def read(start: int, stop: int) -> np.ndarray:
        parts = np.fromfile(path, part, 2 * (stop - start), offset=2 * start * part.itemsize)
        with np.errstate(all="ignore"):  # the receiver counts what is not finite
            return ((parts - zero) / full_scale).astype(np.float32).view(np.complex64)[:, None]

    return SampleFile(path.stat().st_size // (2 * part.itemsize), read)


def _guess_type(path: Path) -> str:
    """Guesses the type. An integer's high byte stays near zero, and its low one does not."""
    size = path.stat().st_size
    data = np.fromfile(path, np.uint8, min(size // 32, 2**12) * 16, offset=size // 32 * 16)
    if not data.any() or could_be_floats(data.view("<f4")):
        return "cf32"

    def is_high(octets: np.ndarray) -> bool:
        return bool(np.abs(octets.view(np.int8).astype(int)).reshape(-1, 4).mean(axis=0).max() < 48)

    fits = {
        "cu8": is_high(data ^ np.uint8(128)),
        "ci8": is_high(data) and data[::2].view(np.int8).std() < 2 * data[1::2].view(np.int8).std(),
        "ci16": is_high(data[1::2].copy()),
        "cf64": could_be_floats(data.view("<f8")),
    }
    name = next((name for name in fits if fits[name]), "cf32")
    if name != "cf32":
        log.warning("%s looks like %s samples; if not, give --sample-type", path.name, name)
    return name


def one_for_each_user(
    whole: SampleFile, channels: list[int] | None, users: int, rate: float | None
) -> list[SampleFile]:
    """Returns the chosen channels of a recording, or else all, at the link's rate if known."""
    if len(channels := channels or list(range(whole.channels))) != users:
        raise SettingError(
            f"the recording has {whole.channels} channels, for {users} users; "
            "give a --user for each, or choose with --input-channel"
        )
    chosen = [whole.channel(channel) for channel in channels]
    return [each.resampled(rate) for each in chosen] if rate else chosen
