"""Equations as a tape of operations on numbered registers, which one compiled kernel runs."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from models.language.expressions import Node, variable, walk
from models.simulation.normalisation import Normalised
from models.simulation.ordering import Group, order_equations

# fmt: off
(ADD, SUB, MUL, DIV, POW, NEG, LOG, EXP, SQRT, ABS, SIN, COS, ATAN, FLOOR, MIN, MAX, LT, LE, EQ,
 WHERE, STORE, FEED, GAP) = range(23)
_CODES = {
    "add": ADD, "sub": SUB, "mul": MUL, "div": DIV, "pow": POW, "neg": NEG, "log": LOG, "exp": EXP,
    "sqrt": SQRT, "abs": ABS, "sin": SIN, "cos": COS, "atan": ATAN, "floor": FLOOR, "min": MIN,
    "max": MAX, "lt": LT, "le": LE, "eq": EQ, "where": WHERE,
}
# fmt: on

STAGE = np.dtype(
    [
        ("start", np.int64),  # operations from here run once
        ("loop", np.int64),  # and from here until the stage's equations are solved
        ("end", np.int64),
        ("first_feedback", np.int64),  # its part of Tape.feedback
        ("end_feedback", np.int64),
        ("implicit", np.int64),
    ]
)
Operation = tuple[int, int, int, int, int]


class Tape(NamedTuple):
    """A model's work for one period. Register i holds the variable of equation i.

    An equation ends in STORE; in FEED if it gives a feedback variable; or in GAP if it is implicit.
    """

    operations: np.ndarray  # code, the register written, and three registers read
    stages: np.ndarray
    feedback: np.ndarray
    logarithmic: np.ndarray  # by equation
    loads: np.ndarray  # register, column of the table, lag
    registers: np.ndarray  # as they start, with the constants in place


def record(equations: Sequence[Normalised], column_of: Callable[[Node], int]) -> Tape:
    """Order the equations and record their operations. `column_of` places each input."""
    unknowns = {variable(each.name): number for number, each in enumerate(equations)}
    nodes = [walk([each.formula]) for each in equations]
    reads = [{unknowns[node] for node in each if node in unknowns} for each in nodes]
    for number, equation in enumerate(equations):
        if equation.implicit:
            reads[number].add(number)
    recorder = _Recorder(equations, nodes, unknowns, column_of)
    for group in order_equations(reads):
        recorder.add(group)
    return recorder.finish()


class _Recorder:
    def __init__(
        self,
        equations: Sequence[Normalised],
        nodes: Sequence[list[Node]],
        unknowns: dict[Node, int],
        column_of: Callable[[Node], int],
    ) -> None:
        self.equations, self.nodes, self.column_of = equations, nodes, column_of
        self.register_of = dict(unknowns)
        self.registers = [1.0] * len(unknowns)
        self.operations: list[Operation] = []
        self.loads: list[tuple[int, int, int]] = []
        self.stages: list[tuple[int, ...]] = []
        self.feedback: list[int] = []

    def add(self, group: Group) -> None:
        if group.feedback:
            self._add_simultaneous(group)
            return
        for number in group.recursive:
            self.operations.append((STORE, number, self._compute(number, set(), []), 0, 0))

    def _add_simultaneous(self, group: Group) -> None:
        members = group.recursive + group.feedback
        moving, loop = set(members), list[Operation]()
        for number in group.recursive:
            loop.append((STORE, number, self._compute(number, moving, loop), 0, 0))
        for number in group.feedback:
            code = GAP if self.equations[number].implicit else FEED
            loop.append((code, number, self._compute(number, moving, loop), 0, 0))
        self._end_stage(loop, group.feedback)
        # What the loop computed is one iteration old, so later equations compute it afresh.
        for number in members:
            for node in self.nodes[number]:
                if node.args and self.register_of.get(node) in moving:
                    del self.register_of[node]

    def _compute(self, number: int, moving: set[int], loop: list[Operation]) -> int:
        """The register of an equation's formula. Only what reads a moving register is looped."""
        register_of, registers = self.register_of, self.registers
        for node in self.nodes[number]:
            if node in register_of:
                continue
            register = register_of[node] = len(registers)
            registers.append(node.value)
            if node.args:
                read = [register_of[arg] for arg in node.args]
                operation = (_CODES[node.op], register, read[0], read[len(read) > 1], read[-1])
                if moving.isdisjoint(read):
                    self.operations.append(operation)
                else:
                    moving.add(register)
                    loop.append(operation)
            elif node.op != "const":
                self.loads.append((register, self.column_of(node), node.lag))
        return register_of[self.equations[number].formula]

    def _end_stage(self, loop: list[Operation], feedback: list[int]) -> None:
        start = self.stages[-1][2] if self.stages else 0
        middle, first = len(self.operations), len(self.feedback)
        self.operations += loop
        self.feedback += feedback
        implicit = any(self.equations[number].implicit for number in feedback)
        self.stages.append(
            (start, middle, len(self.operations), first, len(self.feedback), implicit)
        )

    def finish(self) -> Tape:
        self._end_stage([], [])
        return Tape(
            # Unsigned, so that the kernel needs no test for a negative index.
            np.array(self.operations, dtype=np.uint32),
            np.array(self.stages, dtype=STAGE),
            np.array(self.feedback, dtype=np.int64),
            np.array([each.logarithmic for each in self.equations]),
            np.array(self.loads, dtype=np.int64).reshape(-1, 3),
            np.array(self.registers),
        )
