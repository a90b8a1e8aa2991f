"""A user's function as its code, for a checker who has only the report."""

import ast
import inspect
import linecache
import sysconfig
from contextlib import suppress
from functools import lru_cache, partial
from types import CodeType, FunctionType, MethodType

# These are judgements of what a report can bear.
_MOST_CHARACTERS = 1500
_MOST_FUNCTIONS = 8
_LONGEST_LIST = 24


def code_of_function(function: object) -> str:
    """Gives its code, and then that of the user's own functions that it calls."""
    found: list[object] = [function]
    for each in found:  # it grows meanwhile
        found += [callee for callee in _callees(each) if callee not in found][: _MOST_FUNCTIONS - len(found)]
    return "\n\n".join(map(_own_code, found))


def _own_code(function: object) -> str:
    if isinstance(function, partial):
        given = [*map(_short, function.args), *(f"{name}={_short(each)}" for name, each in function.keywords.items())]
        return f"{_own_code(function.func)}\nwith the arguments {', '.join(given)}"
    if isinstance(function, MethodType):
        meaning = None if _is_users(function.__func__) else inspect.getdoc(function)
        return meaning or _own_code(function.__func__)
    with suppress(OSError, TypeError, SyntaxError, ValueError):
        if isinstance(function, FunctionType) and (node := _node(function)) is not None:
            text = ast.unparse(node)
            values = _values_read(function, node)
            plain = [f"{name} = {_short(each)}" for name, each in values.items() if _is_plain(each)]
            text = text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]} ..."
            return f"{text}\nwith {', '.join(plain)}" if plain else text
    return f"{getattr(function, '__qualname__', type(function).__name__)}, whose code is not at hand"


def _values_read(function: FunctionType, node: ast.AST) -> dict[str, object]:
    """Gives what the names in its code stand for, also in its inner functions and comprehensions."""
    names = [each for each in ast.walk(node) if isinstance(each, ast.Name)]
    own = {each.id for each in names if not isinstance(each.ctx, ast.Load)}
    own |= {each.arg for each in ast.walk(node) if isinstance(each, ast.arg)}
    outer = {**function.__globals__, **inspect.getclosurevars(function).nonlocals}
    defaults = {name: each.default for name, each in inspect.signature(function).parameters.items()}
    return {each.id: outer[each.id] for each in names if each.id in outer and each.id not in own} | defaults


def _callees(function: object) -> list[object]:
    """Gives the functions that it names, but for those of installed packages and of rbdo."""
    if isinstance(function, partial):
        return _callees(function.func)
    with suppress(OSError, TypeError, SyntaxError, ValueError):
        if isinstance(function, FunctionType) and _is_users(function) and (node := _node(function)) is not None:
            return [each for each in _values_read(function, node).values() if _is_users(each)]
    return []


def _is_users(function: object) -> bool:
    if not isinstance(function, FunctionType) or str(function.__module__).partition(".")[0] in ("rbdo", "fe_models"):
        return False
    libraries = tuple(sysconfig.get_path(each) for each in ("stdlib", "purelib", "platlib"))
    return not function.__code__.co_filename.startswith(libraries)


def _is_plain(value: object) -> bool:
    if isinstance(value, list | tuple):
        return 0 < len(value) <= _LONGEST_LIST and all(isinstance(each, int | float) for each in value)
    return isinstance(value, int | float | str)


def _short(value: object) -> str:
    if isinstance(value, float):
        return repr(float(f"{value:.12g}"))  # without its round-off
    if _is_plain(value) and isinstance(value, list | tuple):
        return f"[{', '.join(map(_short, value))}]"
    return repr(value) if isinstance(value, int | str) else f"a {type(value).__name__}"


def _node(function: FunctionType) -> ast.AST | None:
    """Finds the innermost definition that holds all of its instructions, since a line may have several lambdas."""
    code = function.__code__
    found = None
    linecache.checkcache(code.co_filename)  # `inspect` would do the same, after a slow search of all modules
    for node in _definitions("".join(linecache.getlines(code.co_filename, function.__globals__))):
        if getattr(node, "name", "<lambda>") == code.co_name:
            found = node if _holds(node, code) else found
    return found


@lru_cache(maxsize=16)
def _definitions(source: str) -> list[ast.Lambda | ast.FunctionDef]:
    return [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Lambda | ast.FunctionDef)]


def _holds(node: ast.Lambda | ast.FunctionDef, code: CodeType) -> bool:
    places = [(line, start or 0) for line, _, start, end in code.co_positions() if line and end]
    first = (node.lineno, node.col_offset)
    last = (node.end_lineno or 0, node.end_col_offset or 0)
    return bool(places) and all(first <= each <= last for each in places)
