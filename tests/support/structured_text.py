"""Run a function block of deploy/plc: blark parses it, and this walks the statements.

It knows only what those blocks use. Numbers are Python's, not a PLC's 32 bits.
"""

import operator
from pathlib import Path

from blark import transform as st
from blark.parse import parse_source_code

FOLDER = Path(__file__).parents[2] / "deploy" / "plc"
OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.floordiv,  # Only UDINTs are divided.
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    ">=": operator.ge,
    "AND": operator.and_,
    "OR": operator.or_,
}


def parse(name):
    parsed = parse_source_code((FOLDER / f"{name}.st").read_text())
    assert parsed.exception is None, parsed.exception
    [block] = parsed.transform().items
    return block


class Instance(dict):
    """The block's variables. A call sets some, and runs one cycle."""

    def __init__(self, block):
        items = (item for section in block.declarations for item in section.items)
        super().__init__({str(each.name): 0 for item in items for each in item.variables})
        self._body = block.body

    def __call__(self, **inputs):
        assert inputs.keys() <= self.keys()
        self.update(inputs)
        self._run(self._body)

    def _run(self, body):
        for statement in body.statements:
            if isinstance(statement, st.AssignmentStatement):
                [target] = statement.variables
                assert str(target.name) in self, f"{target.name} is not declared"
                self[str(target.name)] = self._value(statement.expression)
                continue
            branches = (statement, *statement.else_ifs)
            holding = (each for each in branches if self._value(each.if_expression))
            if chosen := next(holding, statement.else_clause):
                self._run(chosen.statements)

    def _value(self, node):
        match node:
            case st.BinaryOperation():
                return OPERATORS[str(node.op)](self._value(node.left), self._value(node.right))
            case st.UnaryOperation(op="NOT"):
                return not self._value(node.expr)
            case st.ParenthesizedExpression():
                return self._value(node.expr)
            case st.SimpleVariable() if str(node.name) in self:
                return self[str(node.name)]
        text = str(getattr(node, "name", None) or node.value)
        return text == "TRUE" if text in ("TRUE", "FALSE") else float(text)
