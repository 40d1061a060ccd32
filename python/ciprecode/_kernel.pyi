import numpy as np

MAX_SIZE: int
DECIDED_EXACTLY: int
FELL_BACK: int
INVALID: int
MOST_ROUNDS: int
LEAST_SAVING: float

def instruction_sets() -> list[str]: ...
def has_zero(symbols: np.ndarray) -> bool: ...
def viterbi(soft: np.ndarray, terminated: bool) -> np.ndarray: ...
def align(
    before: np.ndarray, rows: np.ndarray, subcarriers: np.ndarray
) -> tuple[np.ndarray, float]: ...
def moments(samples: np.ndarray) -> tuple[complex, float, complex]: ...
def track_pilots(
    heard: np.ndarray, subcarriers: np.ndarray, turn: float, drift: float, most_drift: float
) -> tuple[np.ndarray, float, float, float, bool]: ...
def look_up(points: np.ndarray, values: np.ndarray) -> np.ndarray: ...
def finish_symbols(
    cells: np.ndarray,
    payload: np.ndarray,
    bins: np.ndarray,
    scales: np.ndarray,
    prefix: int,
    taps: np.ndarray,
    history: np.ndarray,
    instruction_set: str,
) -> tuple[np.ndarray, int]: ...
def ldpc_encode(shifts: np.ndarray, bits: np.ndarray, instruction_set: str) -> None: ...
def ldpc_decode(
    shifts: np.ndarray, soft: np.ndarray, most_iterations: int, instruction_set: str
) -> tuple[np.ndarray, np.ndarray]: ...
def most_opened(order: int) -> int: ...
def prices(
    channels: np.ndarray, loading: np.ndarray, order: int, instruction_set: str
) -> np.ndarray: ...
def solve(
    channels: np.ndarray,
    ends: np.ndarray,
    loading: np.ndarray,
    prices: np.ndarray | None,
    symbols: np.ndarray,
    order: int,
    power: float,
    qam: bool,
    strict: bool,
    linear: bool,
    loaded: bool,
    warm_start: bool,
    exact_only: bool,
    threads: int,
    instruction_set: str,
) -> tuple[np.ndarray, ...]: ...
