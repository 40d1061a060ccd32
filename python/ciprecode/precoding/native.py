"""The C++ kernel as a solver."""

from .. import _kernel
from ..common.process import instruction_set
from .problem import Problem, Solution


class NativeSolver:
    def __init__(self, warm_start: bool, threads: int, exact_only: bool = False) -> None:
        self.threads = threads
        self._options = (warm_start, exact_only, threads, instruction_set())

    def solve(self, problem: Problem) -> Solution:
        return self._run(problem, linear=False)

    def rzf(self, problem: Problem) -> Solution:
        return self._run(problem, linear=True)

    def _run(self, problem: Problem, linear: bool) -> Solution:
        x, margin, iterations, exact, fallback, gain, given_up, finite = _kernel.solve(
            problem.channel.matrices,
            problem.channel.lengths,
            problem.loading,
            problem.prices,
            problem.symbols,
            problem.order,
            problem.power,
            problem.qam,
            problem.strict,
            linear,
            problem.loaded,
            *self._options,
        )
        if not finite:  # the kernel's check is free; this one names the cause
            problem.require_finite()
        return Solution(
            x,
            margin,
            iterations,
            exact,
            fallback,
            gain=gain if problem.qam else None,
            given_up=None if problem.prices is None else given_up,
        )
