"""One spelling for each command that OpenSees takes in several, so that the tables of exact DDM need only that one."""

from rbdo.opensees.tracing.commands import Arguments

# These follow the interpreter's source, in SRC/interpreter of OpenSees.
_ALIASES = {
    ("system", "BandGen"): "BandGeneral",
    ("system", "BandGEN"): "BandGeneral",
    ("system", "SuperLU"): "SparseGeneral",
    ("system", "SparseGEN"): "SparseGeneral",
    ("system", "SparseSPD"): "SparseSYM",
    ("system", "Umfpack"): "UmfPack",
    ("integrator", "ZZTop"): "GimmeMCK",
    ("section", "fiberSec"): "Fiber",
    ("section", "AddDeformation"): "Aggregator",
    ("section", "WSection2d"): "WFSection2d",
    ("timeSeries", "LinearSeries"): "Linear",
    ("timeSeries", "ConstantSeries"): "Constant",
}


def canonical(name: str, arguments: Arguments) -> Arguments:
    """Gives the arguments with the usual name of their kind, and without those that change nothing."""
    if not (arguments and isinstance(arguments[0], str)):
        return arguments
    kind = _ALIASES.get((name, arguments[0]), arguments[0])
    rest = arguments[1:]
    words = [word for word in rest if isinstance(word, str)]
    if name == "algorithm" and kind in ("Newton", "ModifiedNewton", "Linear") and not words:
        rest = ()  # these read only options, and pass over numbers and booleans
    elif (
        name == "algorithm" and kind == "KrylovNewton" and {*words} <= {"current", "-iterate", "-increment", "-maxDim"}
    ):
        rest = ()
    elif (name, kind) == ("integrator", "Newmark") and len(words) == 2 and words[1][:1] in "Dd":
        rest = rest[:2]
    return (kind, *rest)
