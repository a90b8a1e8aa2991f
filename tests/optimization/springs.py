"""Springs in a row, whose optimum has a closed form."""

import math

import rbdo

SPREAD = math.sqrt(math.log1p(0.3**2))


def demand(beta):
    """The load that a lognormal of mean 1 and c.o.v. 0.3 exceeds with this index."""
    return math.exp(beta * SPREAD - SPREAD**2 / 2)


def chain(prices=(1.0, 4.0), beta=3.0, constraints=(), **kinds):
    """Springs in a row, which stretch by S (1/k0 + 1/k1 + ...), and may stretch by 1."""
    names = [f"k{i}" for i in range(len(prices))]
    return rbdo.Problem(
        [
            *(rbdo.DesignVariable(name, 9, 0.5, 30, **kinds.get(name, {})) for name in names),
            rbdo.Lognormal("S", 1, cov=0.3),
        ],
        [rbdo.LimitState("g", lambda v: 1 - v["stretch"], target_beta=beta)],
        cost=lambda v: sum(price * v[name] for price, name in zip(prices, names, strict=True)),
        constraints=constraints,
        model=lambda v: {"stretch": v["S"] * sum(1 / v[name] for name in names)},
    )


def least_cost(prices, beta):
    return demand(beta) * sum(map(math.sqrt, prices)) ** 2
