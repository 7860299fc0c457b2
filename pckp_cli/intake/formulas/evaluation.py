"""Work a formula out for every row at once.

Every value is a float: 1 and 0 for true and false, and NaN for unknown. What is unknown spreads,
unless the answer is the same either way, as in `0 and unknown` or the branch that is not taken.
"""

import ast
from functools import reduce
from typing import Any

import numpy as np

from pckp_cli.errors import InputError, quoted
from pckp_cli.intake.formulas.variables import Columns
from pckp_cli.model.economics.formulas import Formula, is_text, number_of
from pckp_cli.model.numerics.arrays import Array, Flags, Floats

_OPERATIONS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_FUNCTIONS: dict[str, np.ufunc] = {
    "min": np.minimum,
    "max": np.maximum,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
}


def evaluate(formula: Formula, columns: Columns) -> Floats:
    """Return the formula's value in every row. The array may be a read-only view."""
    with np.errstate(all="ignore"):
        return np.broadcast_to(_Evaluation(formula, columns).of(formula.tree), columns.rows)


def refusal(
    formula: Formula, columns: Columns, wrong: Flags, found: float, advice: str
) -> InputError:
    """Return the error for the first `wrong` row, in which the formula gave `found`."""
    table, row, others = columns.table, int(wrong.argmax()), int(wrong.sum()) - 1
    names = list(dict.fromkeys(columns.named_in(formula, node) for node in formula.columns()))
    for name in names:
        if np.isnan(found) and columns.is_missing(name)[row]:
            return table.refusal(
                name,
                wrong & columns.is_missing(name),
                f"is missing, and {formula.key} needs it. Fill it, or test it by == or in, which"
                " are false where it is missing.",
            )
    cells = ", ".join(f"{name} is {quoted(table.columns[name][row].as_py())}" for name in names[:5])
    gives = "no number (NaN)" if np.isnan(found) else f"{found:g}"
    where = f", where {cells}" if cells else ""
    more = f" The same goes for {others:,} more." if others else ""
    return table.error(
        [row], f"{formula.key} = {quoted(formula.text, 120)} gives {gives}{where}. {advice}{more}"
    )


class _Evaluation:
    def __init__(self, formula: Formula, columns: Columns) -> None:
        self._formula, self._columns = formula, columns

    def of(self, node: ast.expr) -> Any:
        """Evaluate a node to an array of floats, or to one float for all rows."""
        match node:
            case ast.Constant():
                return np.float64(number_of(node))
            case ast.Name():
                return self._columns.numbers(self._column(node))
            case ast.UnaryOp(ast.Not(), operand):
                return 1 - self._truth(operand)
            case ast.UnaryOp(op, operand):
                return _OPERATIONS[type(op)](self.of(operand))
            case ast.BinOp(left, op, right):
                return _OPERATIONS[type(op)](self.of(left), self.of(right))
            case ast.BoolOp(ast.And(), values):
                return reduce(_both, map(self._truth, values))
            case ast.BoolOp(_, values):
                return 1 - reduce(_both, (1 - self._truth(each) for each in values))
            case ast.IfExp(test, body, orelse):
                truth = self._truth(test)
                return _unless_unknown(np.where(truth, self.of(body), self.of(orelse)), truth)
            case ast.Compare(left, _, [ast.Tuple(members)]) if self._lacks(left, *members):
                return np.float64(np.nan)
            case ast.Compare(left, [ast.In()], [ast.Tuple(members)]):
                return self._is_among(left, members) * 1.0
            case ast.Compare(left, [ast.NotIn()], [ast.Tuple(members)]):
                outside = np.where(self._is_missing(left), np.nan, 1.0)
                return np.where(self._is_among(left, members), 0.0, outside)
            case ast.Compare(left, [op], [right]):
                one, other = self._compared(left, right), self._compared(right, left)
                return _unless_unknown(_OPERATIONS[type(op)](one, other) * 1.0, one, other)
            case ast.Call(ast.Name(name), [argument]):
                return _FUNCTIONS[name](self.of(argument))
            case ast.Call(ast.Name(name), arguments):
                return reduce(_FUNCTIONS[name], map(self.of, arguments))
        raise AssertionError(node)

    def _column(self, node: ast.Name) -> str:
        return self._columns.named_in(self._formula, node)

    def _lacks(self, *nodes: ast.expr) -> bool:
        names = (self._column(node) for node in nodes if isinstance(node, ast.Name))
        return any(map(self._columns.lacks, names))

    def _is_missing(self, node: ast.expr) -> Any:
        if isinstance(node, ast.Name):
            return self._columns.is_missing(self._column(node))
        return np.isnan(self.of(node))

    def _truth(self, node: ast.expr) -> Any:
        """Evaluate a node as a condition. In a column of marks, an empty cell is false."""
        if isinstance(node, ast.Name) and not self._lacks(node):
            return (np.nan_to_num(self.of(node)) != 0) * 1.0
        found = self.of(node)
        return found if isinstance(node, ast.Compare | ast.BoolOp) else np.abs(np.sign(found))

    def _compared(self, node: ast.expr, other: ast.expr) -> Any:
        """Evaluate one side of a comparison. Against 0 or less, marks such as -99 stay numbers.

        A user who writes `SG < 0` or `CU == -99` is asking about the marks for missing.
        """
        number = number_of(other)
        if not isinstance(node, ast.Name) or number is None or number > 0:
            return self.of(node)
        written = self._columns.as_written(self._column(node))
        return np.where(np.isnan(written), self.of(node), written)

    def _is_among(self, subject: ast.expr, members: list[ast.expr]) -> Array:
        """Mark the rows in which `subject` equals any member. A missing cell equals nothing."""
        constants = [each for each in members if isinstance(each, ast.Constant)]
        found = np.zeros(self._columns.rows, np.bool_)
        if constants and (self._is_of_texts(subject) or any(map(is_text, constants))):
            assert isinstance(subject, ast.Name)
            keys = [str(each.value) for each in constants]
            labels = self._columns.labels(self._column(subject))
            labels.remark_on(keys, self._formula.key, True, self._columns.remarks)
            found |= (labels.meant_by(keys) >= 0)[labels.of_row]
            members = [each for each in members if each not in constants]
        for member in members:
            found |= self._equal(subject, member)
        return found

    def _equal(self, one: ast.expr, other: ast.expr) -> Any:
        if isinstance(one, ast.Name) and isinstance(other, ast.Name) and self._is_of_texts(one):
            first, second = (self._columns.labels(self._column(each)) for each in (one, other))
            return first.meant_by(second.texts)[first.of_row] == second.of_row
        is_mark = (number_of(other) or 0) < 0
        return (self._compared(one, other) if is_mark else self.of(one)) == self.of(other)

    def _is_of_texts(self, node: ast.expr) -> bool:
        return isinstance(node, ast.Name) and not self._columns.holds_numbers(self._column(node))


def _both(one: Any, other: Any) -> Any:
    return np.where((one == 0) | (other == 0), 0.0, one * other)


def _unless_unknown(found: Any, *inputs: Any) -> Any:
    for each in inputs:
        if (unknown := np.isnan(each)).any():
            found = np.where(unknown, np.nan, found)
    return found
