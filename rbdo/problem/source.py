"""A user's function as its code, for a checker who has only the report."""

import ast
import inspect
import linecache
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType

_MOST_CHARACTERS = 1500  # a judgement of what a report can bear


def code_of_function(function: object) -> str:
    if isinstance(function, partial):
        given = [*map(_short, function.args), *(f"{name}={_short(each)}" for name, each in function.keywords.items())]
        return f"{code_of_function(function.func)}\nwith the arguments {', '.join(given)}"
    with suppress(OSError, TypeError, SyntaxError, ValueError):
        if isinstance(function, FunctionType) and (node := _node(function)) is not None:
            text = ast.unparse(node)
            known = inspect.getclosurevars(function)
            defaults = {name: each.default for name, each in inspect.signature(function).parameters.items()}
            values = {**known.globals, **known.nonlocals, **defaults}
            plain = [f"{name} = {_short(each)}" for name, each in values.items() if isinstance(each, int | float | str)]
            text = text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]} ..."
            return text + f"\nwith {', '.join(plain)}" * bool(plain)
    return f"{getattr(function, '__qualname__', type(function).__name__)}, whose code is not at hand"


def _short(value: object) -> str:
    if isinstance(value, float):
        return repr(float(f"{value:.12g}"))  # without its round-off
    return repr(value) if isinstance(value, int | str) else f"a {type(value).__name__}"


def _node(function: FunctionType) -> ast.AST | None:
    """Finds the innermost definition that holds all of its instructions, since a line may have several lambdas."""
    code = function.__code__
    found = None
    linecache.checkcache(code.co_filename)  # `inspect` would do the same, after a slow search of all modules
    for node in ast.walk(ast.parse("".join(linecache.getlines(code.co_filename, function.__globals__)))):
        if isinstance(node, ast.Lambda | ast.FunctionDef) and getattr(node, "name", "<lambda>") == code.co_name:
            found = node if _holds(node, code) else found
    return found


def _holds(node: ast.Lambda | ast.FunctionDef, code: CodeType) -> bool:
    places = [(line, start or 0) for line, _, start, end in code.co_positions() if line and end]
    first = (node.lineno, node.col_offset)
    last = (node.end_lineno or 0, node.end_col_offset or 0)
    return bool(places) and all(first <= each <= last for each in places)
