"""A loop over a generator, as the generator's own code with the loop's body at each `yield`.

So each item is made just when Python would make it, and none after a `break`.
"""

import ast
from copy import deepcopy
from typing import Any

from deeptt.games.compiling.source import Known, Sources, known, own_nodes, statements

LOOPS = (ast.For, ast.While)


class Started(ast.expr):
    """A generator that has been given its arguments."""

    _fields = ("body",)
    body: list


def yields(tree: ast.FunctionDef) -> bool:
    return any(isinstance(node, ast.Yield | ast.YieldFrom) for node in own_nodes(tree.body))


def is_lazy(node: Any) -> bool:
    """Whether it makes its items only as they are asked for. `Shorthand` marks such calls."""
    return isinstance(node, ast.GeneratorExp | Started) or getattr(node, "is_lazy", False)


def as_loops(node: ast.GeneratorExp, first_items: ast.expr) -> list:
    body = statements("yield ITEM", node, ITEM=node.elt)
    for loop in reversed(node.generators):
        for condition in reversed(loop.ifs):
            body = [ast.copy_location(ast.If(condition, body, []), node)]
        items = first_items if loop is node.generators[0] else loop.iter
        body = [ast.copy_location(ast.For(loop.target, items, body, []), node)]
    return body


def one_by_one(constant: Known) -> Started:
    items = (known(item, constant, constant.text) for item in constant.value)
    body = [statements("yield ITEM", constant, ITEM=item)[0] for item in items]
    return ast.copy_location(Started(body=body), constant)  # type: ignore[call-arg]


def spliced(loop: ast.For, generator: list, sources: Sources) -> list:
    """Python has no jump out of several loops, so a flag says why each is left."""
    broken, returned = sources.new_variable("broken"), sources.new_variable("returned")
    flags = {"BROKEN": broken, "RETURNED": returned}
    jumps = _has_jump(loop.body)
    ends_early = jumps or any(isinstance(node, ast.Return) for node in own_nodes(generator))
    go_on_leaving = statements("if BROKEN or RETURNED: break", loop, **flags) if ends_early else []

    def leave(flag: str) -> list:
        return statements("FLAG = True\nbreak", loop, FLAG=flag)

    def once(body: list) -> list:
        """A block that `break` leaves."""
        [block] = statements("while True: break", loop)
        block.body[:0] = body
        return [block]

    def of_the_loop(node: ast.stmt) -> list | None:
        if isinstance(node, ast.Break):
            return leave(broken)
        return statements("break", loop) if isinstance(node, ast.Continue) else None

    def of_the_generator(node: Any) -> list | None:
        if isinstance(node, ast.Return):
            return ([ast.Expr(node.value)] if node.value else []) + leave(returned)
        if not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Yield | ast.YieldFrom)):
            return None
        if isinstance(node.value, ast.YieldFrom):
            text, item = "for ITEM in ITEMS: yield ITEM", sources.new_variable("item")
            delegated = statements(text, node, ITEM=item, ITEMS=node.value.value)
            return _rewritten(delegated, of_the_generator, go_on_leaving)
        given = ast.Assign([deepcopy(loop.target)], node.value.value or ast.Constant(None))
        body = _rewritten(deepcopy(loop.body), of_the_loop, None)
        if jumps:
            body = once(body) + statements("if FLAG: break", loop, FLAG=broken)
        return [ast.copy_location(given, loop), *body]

    body = _rewritten(generator, of_the_generator, go_on_leaving)
    if not ends_early:
        return body + loop.orelse
    [otherwise] = statements("if not BROKEN: pass", loop, **flags)
    otherwise.body += loop.orelse
    return [*statements("BROKEN = RETURNED = False", loop, **flags), *once(body), otherwise]


def _has_jump(body: list) -> bool:
    """Whether the loop with this body has a `break` or `continue` of its own."""
    return any(
        isinstance(node, ast.Break | ast.Continue)
        or (isinstance(node, ast.If) and _has_jump(node.body + node.orelse))
        or (isinstance(node, LOOPS) and _has_jump(node.orelse))
        for node in body
    )


def _rewritten(body: list, replace: Any, after_loops: list | None) -> list:
    """With each statement replaced by what `replace` gives for it, if anything.

    `after_loops` is put behind each inner loop. If it is None, their bodies stay as they are.
    """
    new = []
    for node in body:
        if (others := replace(node)) is not None:
            new += others
            continue
        if isinstance(node, (ast.If, *LOOPS)):
            if isinstance(node, ast.If) or after_loops is not None:
                node.body = _rewritten(node.body, replace, after_loops)
            node.orelse = _rewritten(node.orelse, replace, after_loops)
        new.append(node)
        if isinstance(node, LOOPS) and after_loops:
            new += deepcopy(after_loops)
    return new
