import numpy as np

MAX_SIZE: int
SOLVED_EXACTLY: int
NO_MARGIN: int
INVALID: int

def instruction_sets() -> list[str]: ...
def solve(
    channels: np.ndarray,
    ends: np.ndarray,
    loading: np.ndarray,
    symbols: np.ndarray,
    order: int,
    power: float,
    strict: bool,
    warm_start: bool,
    exact_only: bool,
    threads: int,
    instruction_set: str,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]: ...
