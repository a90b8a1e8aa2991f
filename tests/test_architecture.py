import ast

from helpers import ROOT, run

# Each layer may import only from those after it.
LAYERS = [
    "__main__",
    "cli",
    "arguments",
    "target",
    "report",
    "plots",
    "optimization",
    "reliability",
    "tools",
    "evaluation",
    "opensees",
    "probability",
    "domain",
    "results",
    "arrays",
    "errors",
]


def imports():
    for path in (ROOT / "rbdo").rglob("*.py"):
        layer = path.relative_to(ROOT / "rbdo").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())) if layer != "__init__" else ():
            if isinstance(node, ast.ImportFrom):
                yield layer, node.module
            elif isinstance(node, ast.Import):
                yield from ((layer, alias.name) for alias in node.names)


def test_imports_point_one_way():
    for layer, module in imports():
        package, *rest = module.split(".")
        assert package != "fe_models"
        assert package != "openseespy" or layer == "opensees"
        if package == "rbdo":
            assert LAYERS.index(rest[0]) >= LAYERS.index(layer), f"{layer} imports {module}"


def test_tools_know_no_problem():
    allowed = ("rbdo.tools", "rbdo.arrays", "rbdo.errors", "rbdo.domain.validation")
    inside = [module for layer, module in imports() if layer == "tools" and module.startswith("rbdo")]
    assert [module for module in inside if not module.startswith(allowed)] == []


def test_importing_rbdo_loads_nothing_heavy():
    heavy = "{'cvxpy', 'mpi4py', 'openseespy', 'rich', 'scipy.stats'}"
    assert run("python", "-c", f"import sys, rbdo; print({heavy} & set(sys.modules))").stdout == "set()\n"
