"""Opening a channel file, which may also be a CSI recording."""

from pathlib import Path
from typing import Any

import numpy as np

from ...channels.files.axes import ANTENNA, SUBCARRIER, TIME, USER, Pick
from ...channels.files.channel_file import ChannelArray, ChannelFile
from ...channels.files.variable import Container, Variable
from ..update import Update
from . import recording
from .history import load_csi


def open_channel(
    path: str | Path | ChannelArray, users: int | None, antennas: int | None, **reading: Any
) -> ChannelFile:
    """Takes what ChannelFile does."""
    container = None
    if not isinstance(path, ChannelArray) and recording.is_recording(Path(path)):
        container = _recorded(Path(path), reading.get("pick_users", ""))
    return ChannelFile(path, users, antennas, **reading, container=container)


def _recorded(path: Path, pick_users: str) -> Container:
    updates = [update for _, update in recording.read(path) if update.user is None]
    timing = recording.read_timing(path)
    container = _whole(path, updates) if updates else _reported(path, timing, pick_users)
    if not timing:
        return container
    return container._replace(sample_rate=timing.sample_rate, spacing=timing.spacing)


def _whole(path: Path, updates: list[Update]) -> Container:
    if len({update.matrices.shape[1:] for update in updates}) > 1:
        raise ValueError(f"{path} holds matrices of several shapes; replay it with `csi send`")
    matrices = np.concatenate([update.matrices for update in updates])
    axes = (
        None if (numbers := updates[0].subcarriers) is None else (TIME, SUBCARRIER, USER, ANTENNA)
    )
    return Container("recording", {"matrices": Variable.of(matrices)}, numbers, axes)


def _reported(path: Path, timing: recording.Timing | None, pick_users: str) -> Container:
    """Reads a recording of each user's own reports."""
    from .replay import as_room  # slow to import

    history = load_csi(path)
    wanted = Pick("users", pick_users).of(history.channel.shape[2]) if pick_users else None
    channel, step_seconds = as_room(history, timing, wanted)
    if len(history.subcarriers) == 1:
        flat = {"matrices": Variable.of(channel[:, 0])}
        return Container("recording", flat, None, (TIME, USER, ANTENNA), step_seconds)
    axes, wide = (TIME, SUBCARRIER, USER, ANTENNA), {"matrices": Variable.of(channel)}
    return Container("recording", wide, history.subcarriers, axes, step_seconds)
