"""This module parses a formula's text into a syntax tree that holds only allowed operations.

Python's parser sees only the shape: each name, number and text is first masked by as many x's, and
is read afterwards from the same place in the original. So `class <= 2` and `3D_ZONE == 007` are
formulas, although they are not Python. Nothing is ever compiled or run.
"""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from pckp_cli.errors import InputError, listed, quoted, suggestion

MAX_LENGTH, MAX_DEPTH = 2000, 50
FUNCTIONS = ("min", "max", "abs", "exp", "log", "sqrt")
_WORDS = ("and", "or", "not", "in", "if", "else")
_TRUTHS = {"true": 1.0, "false": 0.0}
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TEXT = "\"[^\"]*\"|'[^']*'|[“„][^“”]*[”“]|‘[^’]*’"
_NAME = r"`[^`]+`|\w+"
_ATOM = re.compile(rf"{_TEXT}|{_NUMBER}(?!\w)|{_NAME}")
_TYPESET = str.maketrans("−–×÷", "--*/")
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow)
_COMPARISONS = (ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE)
_HINTS = {
    r"\^": "A power is written **.",
    r"[&|~]|!(?!=)": "Write and, or, not.",
    r"[$€£]": "Write the number alone.",
    r"%(?= *($|[),]))": "Write 4% as 0.04.",
    r"<>": "Write != for unequal.",
    r"(?<![=!<>])=(?!=)": "Write == to compare.",
    r"[`'\"]": "A quote is not closed.",
    r"[^-+*/%<>=!(),\[\]\w ]": "A column whose name has such a mark goes in `backticks`.",
}


class PastLimitError(InputError):
    """A text is too long or too deep for a formula, and so for a column's name too.

    Unlike other faults of a formula, this one can be reported before any table is read.
    """


@dataclass(frozen=True)
class Formula:
    key: str  # where it is stated, such as processes.mill.cost
    text: str
    tree: ast.expr  # whose names are columns, and whose constants are floats or texts

    def columns(self) -> list[ast.Name]:
        """List the nodes that name columns."""
        return [node for node in _nodes(self.tree) if isinstance(node, ast.Name)]

    def amounts(self) -> list[ast.Name]:
        """List the columns that the formula calculates with, without those that it only tests."""
        nodes = _nodes(self.tree, with_tests=False)
        return [node for node in nodes if isinstance(node, ast.Name)]

    def error(self, node: ast.expr, fault: str) -> InputError:
        return _error(self.key, self.text, node.col_offset, fault)


def parse_formula(text: str, key: str) -> Formula:
    """Parse a formula. `key` says where it is stated, for messages."""
    if len(text) > MAX_LENGTH:
        raise PastLimitError(
            f"{key} has {len(text):,} characters, and a formula may have {MAX_LENGTH:,}. Use a"
            " table by a column."
        )
    text = text.strip()
    masked = _ATOM.sub(lambda atom: atom[0] if atom[0] in _WORDS else "x" * len(atom[0]), text)
    masked = re.sub(r"\s", " ", masked).translate(_TYPESET)
    for pattern, hint in _HINTS.items():
        if found := re.search(pattern, masked, re.ASCII):
            raise _error(key, text, found.start(), f"{quoted(found[0])} is in no formula. {hint}")
    nesting = 0
    for mark in re.findall(r"[][()]", masked):
        nesting += 1 if mark in "([" else -1
        if nesting > MAX_DEPTH:
            raise _too_deep(key)
    try:
        tree = ast.parse(masked, mode="eval").body
    except SyntaxError as error:
        place = (error.offset or len(text) + 1) - 1
        fault = "it cannot be read from here. Check the operators and the brackets."
        raise _error(key, text, place, fault) from None
    except (RecursionError, MemoryError):
        raise _too_deep(key) from None
    return Formula(key, text, _Reader(key, text).amount(tree, 1))


def _error(key: str, text: str, place: int, fault: str) -> InputError:
    return InputError(f"{key}, at character {place + 1} of {quoted(text, 120)}: {fault}")


def _too_deep(key: str) -> InputError:
    return PastLimitError(
        f"{key} is too deep: a formula may nest {MAX_DEPTH} steps. Use a table by a column."
    )


def _nodes(node: ast.AST, with_tests: bool = True) -> Iterator[ast.AST]:
    """Yield a tree's nodes in preorder, without the names of functions."""
    yield node
    inner = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call):
        inner = list(node.args)
    elif isinstance(node, ast.IfExp) and not with_tests:
        inner = [node.body, node.orelse]
    elif isinstance(node, ast.Compare | ast.BoolOp) and not with_tests:
        inner = []
    for each in inner:
        yield from _nodes(each, with_tests)


@dataclass(frozen=True)
class _Reader:
    """This reader rebuilds the masked tree with its real names, and refuses unknown syntax."""

    key: str
    text: str

    def amount(self, node: ast.expr, depth: int) -> ast.expr:
        """Rebuild a node that must give a number, and so may not be a text."""
        read = self._any(node, depth)
        if is_text(read):
            raise self._error(node, "a text can only be compared with a column, by ==, != or in.")
        return read

    def _any(self, node: ast.expr, depth: int) -> ast.expr:
        if depth > MAX_DEPTH:
            raise _too_deep(self.key)
        return ast.copy_location(self._rebuilt(node, depth + 1), node)

    def _rebuilt(self, node: ast.expr, depth: int) -> ast.expr:
        def amounts(*nodes: ast.expr) -> list[ast.expr]:
            return [self.amount(each, depth) for each in nodes]

        match node:
            case ast.Name():
                return self._atom(node)
            case ast.UnaryOp(op, operand):
                (inner,) = amounts(operand)
                if isinstance(op, ast.USub) and (number := number_of(inner)) is not None:
                    return ast.Constant(-number)
                return ast.UnaryOp(op, inner)
            case ast.BinOp(left, op, right) if isinstance(op, _ARITHMETIC):
                self._refuse_percentage(node)
                first, second = amounts(left, right)
                return ast.BinOp(first, op, second)
            case ast.BoolOp(op, values):
                return ast.BoolOp(op, list(map(self._condition, amounts(*values))))
            case ast.IfExp(test, body, orelse):
                return ast.IfExp(*amounts(test, body, orelse))
            case ast.Compare():
                return self._comparison(node, depth)
            case ast.Call(ast.Name() as function, arguments, []):
                name = self._function(function, arguments)
                return ast.Call(ast.Name(name), amounts(*arguments), [])
            case ast.Tuple():
                raise self._error(
                    node,
                    "a list goes only after in. Write decimals with a point. Prices by period go in"
                    " square brackets, with no quotes.",
                )
        raise self._error(node, f"{quoted(self._source(node))} is nothing that a formula has.")

    def _condition(self, node: ast.expr) -> ast.expr:
        """Refuse a number as a condition, since `CLASS == 1 or 2` would be true of every block."""
        if number_of(node) is not None and self._source(node).lower() not in _TRUTHS:
            raise self._error(node, "a number is no condition. Write it like CLASS in (1, 2).")
        return node

    def _atom(self, node: ast.Name) -> ast.expr:
        source = self._source(node)
        if re.fullmatch(_NUMBER, source) or re.fullmatch("[0-9]{1,3}(_[0-9]{3})+", source):
            return ast.Constant(float(source))
        if re.fullmatch(_TEXT, source):
            return ast.Constant(source[1:-1])
        if source.lower() in _TRUTHS:
            return ast.Constant(_TRUTHS[source.lower()])
        if re.fullmatch(_NAME, source):
            return ast.Name(source.strip("`"))
        raise self._error(node, f"{quoted(source)} is no number, text or name.")

    def _comparison(self, node: ast.Compare, depth: int) -> ast.expr:
        """Split a chained comparison into links, and rewrite `==` as `in` and `!=` as `not in`."""
        links: list[ast.expr] = []
        for left, op, right in zip(
            [node.left, *node.comparators], node.ops, node.comparators, strict=False
        ):
            if isinstance(op, _COMPARISONS) and not isinstance(op, ast.Eq | ast.NotEq):
                link = ast.Compare(self.amount(left, depth), [op], [self.amount(right, depth)])
            else:
                is_list = isinstance(op, ast.In | ast.NotIn) and isinstance(
                    right, ast.Tuple | ast.List
                )
                members = getattr(right, "elts", []) if is_list else [right]
                link = self._membership([self._any(each, depth) for each in (left, *members)])
                link.ops = [ast.NotIn() if isinstance(op, ast.NotEq | ast.NotIn) else ast.In()]
            links.append(link)
        return links[0] if len(links) == 1 else ast.BoolOp(ast.And(), links)

    def _membership(self, sides: list[ast.expr]) -> ast.Compare:
        """Build the test that the first side is among the others. A lone constant is moved last."""
        if len(sides) == 2 and isinstance(sides[0], ast.Constant):
            sides.reverse()
        subject, *members = sides
        if not members:
            raise self._error(subject, "the list after in is empty.")
        for text in filter(is_text, sides):
            if not isinstance(subject, ast.Name):
                raise self._error(text, "a text can only be compared with a column.")
        return ast.Compare(subject, [ast.In()], [ast.Tuple(members)])

    def _function(self, function: ast.Name, arguments: list[ast.expr]) -> str:
        given = self._source(function)
        if (name := given.lower()) not in FUNCTIONS:
            hint = suggestion(name, FUNCTIONS) or f"The functions: {listed(FUNCTIONS)}."
            hint = "Write it like 12 if CU > 1 else 14." if name in ("if", "iif", "where") else hint
            raise self._error(function, f"there is no function {quoted(given)}. {hint}")
        takes_several = name in ("min", "max")
        has_right_count = len(arguments) >= 2 if takes_several else len(arguments) == 1
        if not has_right_count:
            wanted = "two or more numbers" if takes_several else "one number"
            raise self._error(function, f"{name} takes {wanted}.")
        # `min(0,92, CU)` is the least of three, and always 0.
        for zero, digits in pairwise(arguments) if len(arguments) > 2 else ():
            if re.fullmatch("0,[0-9]+", self.text[zero.col_offset : digits.end_col_offset]):
                raise self._error(zero, "write decimals with a point, and lists with spaces.")
        return name

    def _refuse_percentage(self, node: ast.BinOp) -> None:
        """Refuse a percent sign after a number: `88% - 3` would be the remainder of 88 by -3."""
        ahead = self.text[: node.left.end_col_offset]
        if isinstance(node.op, ast.Mod) and re.search(rf"(?<![\w.]){_NUMBER}$", ahead[-40:]):
            raise self._error(node, "% is a remainder. Write 88% as 0.88.")

    def _source(self, node: ast.expr) -> str:
        return self.text[node.col_offset : node.end_col_offset]

    def _error(self, node: ast.expr, fault: str) -> InputError:
        return _error(self.key, self.text, node.col_offset, fault)


def is_text(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def number_of(node: ast.expr) -> float | None:
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, float) else None
