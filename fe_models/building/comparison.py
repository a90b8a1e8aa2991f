"""Sizes one building in several ways, and sets the designs side by side."""

import logging
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import astuple, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from scipy import special

import rbdo
from fe_models.building.basis_in_words import basis_in_words, variables_in_words
from fe_models.building.calculation import Calculation, Findings
from fe_models.building.catalogue import what_is_left_out
from fe_models.building.problems import ANY_MEMBER, Problems, Sections
from rbdo.validation import choice

log = logging.getLogger("rbdo")
T = TypeVar("T", bound=rbdo.Result)

DESIGNS = ("code", "target", "equal")
_DESCRIPTIONS = {
    "start": "the sections as they were given",
    "code": "the lightest that was found to pass the code's partial factors",
    "target": "the lightest that was found to give each member the target index",
    "equal": "the lightest that was found to be as safe as the code's, in its weakest member and in any member failing",
}
# A limit state here is the worst of many members and clauses, so these are to be expected. Sampling allows for both.
_EXPECTED = ("several-design-points", "corner")
_COV_OF_ANY = 0.05  # that of `assess`, for a group of limit states
_NEGLIGIBLE = 0.01  # of a probability


def compare(problems: Problems, designs: Iterable[str], options: Mapping[str, Any]) -> rbdo.ComparisonResult:
    wanted = [designs] if isinstance(designs, str) else list(designs)
    for name in wanted or [""]:
        choice(name, _DESCRIPTIONS, "design")
    comparison = _Comparison(problems, options)
    try:
        for name in (name for name in _DESCRIPTIONS if name in wanted or (name == "code" and "equal" in wanted)):
            comparison.add(name)
    except (rbdo.NotConverged, rbdo.Interrupted) as error:
        error.args = (f"In the design {name!r}: {error}",)
        error.result = comparison.result(is_finished=False)
        raise
    result = comparison.result(is_finished=True)
    for text, code in zip(result.warnings, result.warning_codes, strict=True):
        warnings.warn(rbdo.StudyWarning(text, code=code), stacklevel=3)  # type: ignore[arg-type]
    return result


class _Comparison:
    def __init__(self, problems: Problems, options: Mapping[str, Any]) -> None:
        self._problems = problems
        self._options = dict(options)
        self._designs: dict[str, rbdo.ComparedDesign] = {}
        self._runs: list[rbdo.Runs] = []
        self._warnings: dict[str, str] = {}  # the code of each text
        self._details = rbdo.Details()
        self._name = ""  # of the design at hand
        self._findings: dict[str, Findings] = {}  # by design

    def add(self, name: str) -> None:
        log.info("the design %r", name)
        self._name = name
        ways = {"start": self._as_given, "code": self._by_code, "target": self._for_the_target, "equal": self._as_safe}
        findings = self._findings[name] = ways[name]()
        beta = self._designs["code"].least_beta if name == "equal" else self._problems.target_beta
        calculation = Calculation(self._problems, findings, beta, is_by_code=name == "code")
        self._designs[name] = calculation.design(_DESCRIPTIONS[name], self._by_form)
        self._runs.append(rbdo.Runs(total=calculation.runs, rounds=calculation.runs))

    def result(self, *, is_finished: bool) -> rbdo.ComparisonResult:
        problems = self._problems
        notes = what_is_left_out(problems.catalogues.values())
        details = rbdo.Details(
            variables=variables_in_words(problems),
            descriptions=problems.descriptions,
            versions=self._details.versions,
            date=self._details.date,
            title=problems.title,
            notes=tuple(notes),
        )
        return rbdo.ComparisonResult(
            designs=self._designs,
            target_beta=problems.target_beta,
            years=problems.rules.target.years,
            mass_unit=problems.units.mass,
            basis=basis_in_words(problems),
            formulas=dict(problems.basis.code.formulas),
            seed=self._options.get("seed", 0),
            converged=is_finished,
            runs=rbdo.Runs(*map(sum, zip(*map(astuple, self._runs), strict=True))),
            warnings=tuple(self._warnings),
            warning_codes=tuple(self._warnings.values()),
            details=details,
        )

    def _as_given(self) -> Findings:
        return self._assessed(self._problems.given_sections())

    def _by_code(self) -> Findings:
        return self._assessed(self._sections_by_code)

    @cached_property
    def _sections_by_code(self) -> Sections:
        """They take few runs, and are a start from which a search by reliability has not far to go."""
        return self._study(rbdo.optimize, self._problems.by_code(self._problems.start)).choices

    def _for_the_target(self) -> Findings:
        found = self._study(rbdo.optimize, self._problems.by_reliability(self._sections_by_code))
        any_beta = self._any_beta(found.choices, {name: each.beta for name, each in found.limit_states.items()})
        return Findings(found.choices, found.limit_states, any_beta, found.constraints)

    def _as_safe(self) -> Findings:
        code = self._designs["code"]
        problem = self._problems.by_reliability(code.choices, code.least_beta, code.any_beta)
        found = self._study(rbdo.optimize, problem)
        # The code's design is as safe as itself, though a second sample may say that it just is not.
        if found.cost >= code.mass:
            return self._findings["code"]
        return Findings(found.choices, found.limit_states, found.systems[ANY_MEMBER].beta, found.constraints)

    def _assessed(self, sections: Sections) -> Findings:
        found = self._study(rbdo.assess, self._problems.by_reliability(sections))
        estimates = _estimates_in(found)
        betas = {name: each.beta for name, each in estimates.items()}
        any_beta = found.groups[0].beta if found.groups else self._any_beta(sections, betas)
        return Findings(sections, estimates, any_beta, found.constraints, found.broken_constraints)

    def _any_beta(self, sections: Sections, betas: Mapping[str, float]) -> float:
        """Samples the failure of any of the limit states that add to it."""
        pfs = {name: special.ndtr(-beta) for name, beta in betas.items() if not math.isnan(beta)}
        names = sorted(pfs, key=pfs.__getitem__)
        left_out = np.cumsum([pfs[name] for name in names]) < _NEGLIGIBLE * max(pfs.values())
        system = rbdo.System([[name] for name in names[left_out.sum() :]], name=ANY_MEMBER)
        problem = replace(self._problems.by_reliability(sections), system=system)
        return self._study(rbdo.sample, problem, cov=max(self._options.get("cov") or 0.0, _COV_OF_ANY)).beta

    def _by_form(self, problem: rbdo.Problem) -> dict[str, rbdo.ReliabilityResult]:
        """Gives the design points that were found. Their groups have been searched for other modes already."""
        search = rbdo.AutomaticSearch(probes=0)
        try:
            result = self._study(rbdo.assess, problem, method="form", search=search)
        except rbdo.NotConverged as error:
            if error.code not in ("no-design-point", "failure-impossible", "failure-certain"):
                raise
            result = error.result
        return {name: each for name, each in _estimates_in(result).items() if each.converged and each.design_point}

    def _study(self, call: Callable[..., T], problem: rbdo.Problem, **own: Any) -> T:
        """The problems by the code and by reliability have other variables, and so each has a journal."""
        options = self._options | own
        if options.get("journal") and not problem.limit_states:
            path = Path(options["journal"])
            options["journal"] = path.with_stem(f"{path.stem}-code")
        with warnings.catch_warnings(action="ignore", category=rbdo.StudyWarning):
            try:
                result = call(problem, **options)
            except (rbdo.NotConverged, rbdo.Interrupted) as error:
                self._runs.append(error.result.runs)
                raise
        self._runs.append(result.runs)
        self._details = result.details
        for text, code in zip(result.warnings, result.warning_codes, strict=True):
            if code not in _EXPECTED:
                self._warnings[f"In the design {self._name!r}: {text}"] = code
        return result


def _estimates_in(result: rbdo.ReliabilityResult) -> dict[str, rbdo.ReliabilityResult]:
    return {each.limit_state: each for each in (result, *result.others)}
