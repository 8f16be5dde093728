"""Handing a trade that no PDE covers to Monte Carlo, where the user has named no method."""

from __future__ import annotations

from dataclasses import replace

from volpde._core.errors import InputError
from volpde.contracts import StruckContract
from volpde.engines import Problem
from volpde.engines.coverage import advises_simulation, covers
from volpde.engines.settings import StandIn


def stand_in(problem: Problem) -> tuple[StandIn, str] | None:
    """The solver that takes the PDE's place and a warning that says why; None if the problem's own is to be used."""
    solver = problem.solver
    if not (solver.leaves_method_open and problem.accrual.horizon and (reason := _not_covered(problem))):
        return None
    held = "" if "tolerance" in solver.model_fields_set else ", and no tolerance applies unless one is given"
    warning = f"Priced by monte_carlo, since {reason}. Its errors are standard errors{held}."
    return StandIn.of(solver), warning


def _not_covered(problem: Problem) -> str | None:
    """Why the PDE leaves this problem to a simulation. Any other refusal is left for the PDE itself to raise."""
    from volpde.engines.pde.solver import equation_class, equation_for

    contract = problem.contract
    if isinstance(contract, StruckContract) and contract.cap and contract.strike_level is None:
        # The payoff shows its cap only once it has a strike.
        problem = replace(problem, contract=contract.struck_at(1.0))
    try:
        equation_for(problem).check()
    except InputError as error:
        has_equation = equation_class(contract, problem.accrual) is not None
        if covers("monte_carlo", contract) and (advises_simulation(error) or not has_equation):
            reason = error.problem.partition(". ")[0].rstrip(".")
            return reason if "pde" in reason else f"pde refuses it ({error.field}: {reason})"
    return None
