"""The LLVM code of a generated loop. It takes as many elements side by side as it can, and the rest one by one."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

from llvmlite import ir

from bayesrisk.formulas.expression import Expression, Operation, depending_on, in_order
from bayesrisk.inference.jit.blocks import Add, Block, Carry, Common, Rows, Store, Sum
from bayesrisk.inference.jit.calls import ADDRESS, FIELDS, LENGTH, ROW_STEP, ROWS, SIGNATURE, STEP
from bayesrisk.inference.jit.instructions import DOUBLE, INTEGER, Instructions

NAME, SPECIAL = "loop", "bayesrisk_special_"
"""The name of the function, and the prefix of the names by which it calls special functions."""
LANES = (16, 4, 1)  # several registers at a time let the processor overlap their exponentials and logarithms


def loop_code(blocks: Sequence[Block], backwards: bool) -> str:
    """The blocks' expressions must hold instructions and special functions alone, and none of the blocks is Data."""
    writer = _Writer(blocks, backwards)
    start = INTEGER(0)
    for lanes in (1,) if any(isinstance(block, Carry) for block in blocks) else LANES:
        start = writer.write_pass(start, lanes)
    writer.builder.ret(INTEGER(0))
    return str(writer.builder.module)


def special_functions(outputs: Sequence[Expression]) -> list[str]:
    """The names in SciPy or NumPy of the functions that the code for these expressions calls."""
    operations = {node.operation for node in in_order(outputs) if node.operation}
    return sorted(_special_name(each) for each in operations if not hasattr(Instructions, each.name))


def _special_name(operation: Operation) -> str:
    assert operation.numpy is not None
    return operation.numpy.__name__


class _Writer:
    def __init__(self, blocks: Sequence[Block], backwards: bool) -> None:
        function = ir.Function(ir.Module(), SIGNATURE, NAME)
        self.builder, self._blocks, self._backwards = ir.IRBuilder(function.append_basic_block()), blocks, backwards
        self._size, count, self._fields = function.args
        self._require([self.builder.icmp_signed("==", count, INTEGER(len(blocks)))])
        self._require([check for n, block in enumerate(blocks) for check in self._checks(n, block)])
        self._places = [[self._place(n, block, m) for m in range(len(block.entries))] for n, block in enumerate(blocks)]

        outputs = [entry for entry, _ in self._entries(Store | Add | Sum | Carry)]
        self._carried = [
            pair for block, places in zip(blocks, self._places, strict=True) if isinstance(block, Carry)
            for pair in zip(block.symbols, places, strict=True)
        ]  # fmt: skip
        self._varying = depending_on([each for each, _ in [*self._entries(Rows), *self._carried]], outputs)
        self._order = in_order(outputs)
        common = {symbol: self.builder.load(place) for symbol, place in self._entries(Common)}
        constant = [node for node in self._order if node not in self._varying]
        self._constants = _computed(Instructions(self.builder, 1), constant, common)

    def _entries(self, kind: Any) -> list[tuple[Expression, Any]]:
        """The entries of all blocks of a kind, each with the address of its row or its number."""
        blocks = zip(self._blocks, self._places, strict=True)
        return [(entry, places[n]) for block, places in blocks if isinstance(block, kind) for n, entry in block.used]

    def _field(self, array: int, field: int) -> Any:
        return self.builder.load(self.builder.gep(self._fields, [INTEGER(FIELDS * array + field)]))

    def _checks(self, n: int, block: Block) -> list[Any]:
        """The conditions under which the loop stays within a block's array."""
        compare, entries = self.builder.icmp_signed, INTEGER(len(block.entries))
        if not block.entries:
            return []
        if isinstance(block, Common | Sum | Carry):
            return [compare(">=", self._field(n, LENGTH), entries), compare("==", self._field(n, ROWS), INTEGER(1))]
        is_contiguous = compare("==", self._field(n, STEP), INTEGER(8))
        return [
            compare(">=", self._field(n, ROWS), entries),
            compare(">=", self._field(n, LENGTH), self._size),
            self.builder.or_(is_contiguous, compare("<=", self._size, INTEGER(1))),
        ]

    def _require(self, conditions: Sequence[Any]) -> None:
        with self.builder.if_then(self.builder.not_(reduce(self.builder.and_, conditions)), likely=False):
            self.builder.ret(INTEGER(1))

    def _place(self, n: int, block: Block, entry: int) -> Any:
        builder, step = self.builder, self._field(n, STEP if isinstance(block, Common | Sum | Carry) else ROW_STEP)
        address = builder.add(self._field(n, ADDRESS), builder.mul(step, INTEGER(entry)))
        return builder.inttoptr(address, DOUBLE.as_pointer())

    def write_pass(self, start: Any, lanes: int) -> Any:
        """Take so many elements at a time from ``start`` on, while they last. Returns where that ends."""
        builder, code = self.builder, Instructions(self.builder, lanes)
        needed = {each for node in self._varying for each in node.arguments}
        needed |= {entry for entry, _ in self._entries(Store | Add | Sum | Carry)}
        scalar = Instructions(builder, 1)
        values = {
            node: value if isinstance(value, float) else code.repeated(scalar.number(value))
            for node, value in self._constants.items()
            if node in needed
        }
        firsts = [builder.load(place) for _, place in self._carried] + [code.number(0)] * len(self._entries(Sum))

        before, (test, body, after) = builder.block, (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        index, *running = (builder.phi(each.type) for each in (start, *firsts))
        end = builder.add(index, INTEGER(lanes))
        builder.cbranch(builder.icmp_signed("<=", end, self._size), body, after)

        builder.position_at_end(body)
        states, sums = running[: len(self._carried)], running[len(self._carried) :]
        values |= {symbol: state for (symbol, _), state in zip(self._carried, states, strict=True)}
        values = self._write_elements(code, builder.sub(self._size, end) if self._backwards else index, values)
        following = [code.number(values[entry]) for entry, _ in self._entries(Carry)]
        following += [code.add(each, values[entry]) for each, (entry, _) in zip(sums, self._entries(Sum), strict=True)]
        for phi, first, later in zip((index, *running), (start, *firsts), (end, *following), strict=True):
            phi.add_incoming(first, before)
            phi.add_incoming(later, body)
        builder.branch(test)

        builder.position_at_end(after)
        for state, (_, place) in zip(states, self._carried, strict=True):
            builder.store(state, place)
        for each, (_, place) in zip(sums, self._entries(Sum), strict=True):
            builder.store(builder.fadd(builder.load(place), code.total(each)), place)
        return index

    def _write_elements(self, code: Instructions, index: Any, known: dict[Expression, Any]) -> dict[Expression, Any]:
        """Read the rows at one position, compute all that varies, and write the results."""
        builder = self.builder

        def at(row: Any) -> Any:
            return builder.bitcast(builder.gep(row, [index]), code.type.as_pointer())

        read = {symbol: builder.load(at(row), align=8) for symbol, row in self._entries(Rows)}
        values = _computed(code, [node for node in self._order if node in self._varying], known | read)
        for entry, row in self._entries(Store):
            builder.store(code.number(values[entry]), at(row), align=8)
        for entry, row in self._entries(Add):
            builder.store(code.add(builder.load(at(row), align=8), values[entry]), at(row), align=8)
        return values


def _computed(code: Instructions, nodes: Sequence[Expression], known: dict[Expression, Any]) -> dict[Expression, Any]:
    """Write the instructions for some expressions, each of which comes after its arguments."""
    values = dict(known)
    for node in (node for node in nodes if node not in known):
        if node.number is not None:
            values[node] = node.number
        elif node.operation is None:
            raise ValueError(f"No block of the loop has the symbol {node.name}.")
        elif hasattr(code, node.operation.name):
            values[node] = getattr(code, node.operation.name)(*(values[each] for each in node.arguments))
        else:
            function = f"{SPECIAL}{_special_name(node.operation)}"
            values[node] = code.call(function, *(values[each] for each in node.arguments))
    return values
