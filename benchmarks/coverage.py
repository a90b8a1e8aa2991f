"""How often each sampler's 95% interval holds the exact probability.

python -m benchmarks.coverage [--seeds 200] [--cov 0.05] [--model]
"""

import statistics
import sys
import warnings

import rbdo
from benchmarks.command import parser_of
from benchmarks.problems import exact

METHODS = [None, "line", "importance", "subset", "monte-carlo"]
HONEST = (0.90, 0.99)


def main() -> int:
    parser = parser_of(__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--cov", type=float, default=0.05)
    parser.add_argument("--model", action="store_true", help="with the smaller budgets that a model gets")
    options = parser.parse_args()
    methods = METHODS[:3] if options.model else METHODS
    warnings.simplefilter("ignore", rbdo.StudyWarning)
    print("| Problem | pf |", " | ".join(method or "default" for method in methods), "|")
    print("|---" * (len(methods) + 2) + "|")
    shares = []
    for make in exact.PROBLEMS:
        problem, pf = make()
        problem, cells = exact.through_a_model(problem) if options.model else problem, []
        for method in methods:
            results = [rbdo.sample(problem, method, options.cov, seed) for seed in range(options.seeds)]
            shares.append(statistics.mean(float(exact.covers(result, pf)) for result in results))
            cells.append(f"{shares[-1]:.1%}, {statistics.median(result.runs.total for result in results):,.0f}")
        print(f"| {make.__name__.replace('_', ' ').capitalize()} | {pf:.2e} |", " | ".join(cells), "|", flush=True)
    return not all(HONEST[0] <= share <= HONEST[1] for share in shares)


if __name__ == "__main__":
    sys.exit(main())
