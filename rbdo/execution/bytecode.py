"""What a function's code says about the things that it may reach."""

import dis
import sys
from collections.abc import Iterator
from types import CodeType, ModuleType

_DYNAMIC = frozenset({"eval", "exec", "globals", "vars", "import_module", "__import__", "modules", "run_path"})


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """Yields the code, and that of every function and class within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def is_dynamic(code: CodeType) -> bool:
    """Says whether it may reach things by names that it computes."""
    return any(_DYNAMIC.intersection(each.co_names) for each in nested_code(code))


def imported_names(code: CodeType) -> Iterator[str]:
    """Yields the modules that it imports as it runs, and each name that it takes from one."""
    for each in nested_code(code):
        if _DYNAMIC.intersection(each.co_names):
            words = (word for word in each.co_consts if isinstance(word, str))
            yield from (word for word in words if word.replace(".", "").isidentifier())
        package = ""
        for step in dis.get_instructions(each) if dis.opmap["IMPORT_NAME"] in each.co_code[::2] else ():
            if step.opname == "IMPORT_NAME" and (package := step.argval):
                yield package
            elif step.opname == "IMPORT_FROM":
                yield f"{package}.{step.argval}".lstrip(".")


def loaded_as(name: str) -> list[ModuleType]:
    """Gives the loaded modules that an import of this name may mean, as an absolute or a relative one."""
    return [module for key, module in list(sys.modules.items()) if f".{key}".endswith(f".{name}")]
