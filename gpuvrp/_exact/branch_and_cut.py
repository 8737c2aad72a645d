"""The capacitated problem by branch and cut on SCIP: our cuts and our branching on sets, SCIP's tree and LP."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import pyscipopt as scip
from pyscipopt import SCIP_RESULT

from gpuvrp._compiler import plain
from gpuvrp._compiler.costing import BUILT_IN
from gpuvrp._exact.cuts import Cut, Separator, boundary, crossing
from gpuvrp._exact.models import ArcModel, LabelModel
from gpuvrp._exact.network import Network
from gpuvrp._exact.proof import Proof
from gpuvrp._foreign import Scip

# Sets tried by strong branching, and the simplex iterations that each try gets.
_CANDIDATES, _ITERATIONS = 6, 200
# Away from the root, separation stops after this many rounds.
_ROUNDS = 10


def solve(network: Network, proof: Proof, vehicles: int, families: Sequence[str], root_only: bool = False) -> None:
    problem, table = network.problem, network.problem.profiles
    usable = table.usable
    arcs: ArcModel
    if len(usable) > 1:
        network.capacity = (
            float(table.columns["capacity"].reshape(len(table), -1)[usable, 0].max()) + problem.load_tolerances[0]
        )
        if network.has_windows:
            network.tighten()
        counts = np.minimum(table.counts[table.type[usable]], min(vehicles, len(network.stops)))
        arcs = LabelModel(scip, network, vehicles, np.repeat(usable, counts).tolist())
    else:
        arcs = ArcModel(scip, network, vehicles, directed=not network.is_reversible())
    model, separator = arcs.model, Separator(arcs.demand, arcs.reach(), proof)
    model.hideOutput()
    model.setPresolve(scip.SCIP_PARAMSETTING.OFF)
    model.setSeparating(scip.SCIP_PARAMSETTING.OFF)
    model.setHeuristics(scip.SCIP_PARAMSETTING.OFF if proof.upper < math.inf else scip.SCIP_PARAMSETTING.FAST)
    model.setParams({
        "misc/catchctrlc": False, "misc/usesymmetry": 0, "misc/allowstrongdualreds": False, "conflict/enable": False,
        "separating/maxrounds": _ROUNDS, "separating/maxstallroundsroot": 30, "separating/maxstallrounds": 3,
        "presolving/maxrestarts": 0, "limits/memory": max(64, proof.memory / 2**20), "limits/gap": 0,
        "limits/time": min(1e9, max(0.0, proof.budget.seconds_left())), "limits/nodes": 1 if root_only else -1,
    })  # fmt: skip
    cutoff = proof.cutoff
    if cutoff < math.inf:
        model.setObjlimit(cutoff)
    mishap = _Mishap(model)
    rules, branching = _RouteRules(arcs, separator, proof, families), _SetBranching(arcs, separator, proof)
    mishap.guard(
        rules, conscheck=SCIP_RESULT.INFEASIBLE, consenfolp=SCIP_RESULT.CUTOFF, conssepalp=SCIP_RESULT.DIDNOTRUN
    )
    mishap.guard(branching, branchexeclp=SCIP_RESULT.DIDNOTRUN)
    model.includeConshdlr(
        rules, "routes", "", sepapriority=1, enfopriority=-(10**7), chckpriority=-(10**7), sepafreq=1, needscons=False
    )
    model.includeBranchrule(branching, "sets", "", priority=10**6, maxdepth=-1, maxbounddist=1)
    model.optimize()

    for solution in model.getSols()[:1]:
        proof.offer(model.getSolObjVal(solution), arcs.solution(solution))
    finished = model.getStatus() in ("optimal", "infeasible")
    proof.leave(min(cutoff, math.inf if finished else model.getDualbound()))
    model.free()
    if mishap.error is not None:
        raise mishap.error


class _Mishap:
    """Keeps an exception until SCIP has ended. One that passed through SCIP would leave it with nothing to give."""

    def __init__(self, model: Scip) -> None:
        self._model = model
        self.error: BaseException | None = None

    def guard(self, plugin: Scip, **answers: int) -> None:
        """`answers` are what each callback gives from then on. None of them lets a solution through."""
        for name, answer in answers.items():
            setattr(plugin, name, partial(self._call, getattr(plugin, name), answer))

    def _call(self, callback: Callable[..., object], answer: int, *arguments: object) -> object:
        try:
            return callback(*arguments)
        except BaseException as error:
            self.error = self.error or error
            with suppress(Exception):
                self._model.interruptSolve()
            return {"result": answer}


class _RouteRules(scip.Conshdlr):
    """Every stop is on a route from the depot, and every route keeps to its limits."""

    def __init__(self, arcs: ArcModel, separator: Separator, proof: Proof, families: Sequence[str]) -> None:
        self.arcs, self.separator, self.proof, self.families = arcs, separator, proof, families
        sizes = np.unique(arcs.capacities)[:-1] if isinstance(arcs, LabelModel) else np.zeros(0)
        self.by_size = [Separator(arcs.demand, size * np.arange(len(arcs.demand) + 1), proof) for size in sizes]
        self.locked = arcs.model.getVars()
        self.limits = BUILT_IN.functions(arcs.network.problem)

    def _faults(self, solution: Scip) -> list[Scip]:
        """Constraints that an integer solution breaks."""
        arcs, network = self.arcs, self.arcs.network
        flow = arcs.flow(np.round(arcs.values(solution)))
        if cuts := [cut for cut in self.separator.of_components(flow) if cut.violation(flow) > 0.1]:
            return [
                scip.quicksum(weight * variable for variable, weight in arcs.terms(cut.weights)) >= cut.least
                for cut in cuts
            ]
        routes = arcs.solution(solution)
        flat = network.routes(routes)
        outcomes = plain.run(self.limits, network.problem, flat)
        return [arcs.exclusion(solution, nodes) for (nodes, _), (_, excess) in zip(routes, outcomes) if excess]

    def conscheck(self, constraints: Scip, solution: Scip, *_: object) -> dict[str, object]:
        return {"result": SCIP_RESULT.INFEASIBLE if self._faults(solution) else SCIP_RESULT.FEASIBLE}

    def consenfolp(self, *_: object) -> dict[str, object]:
        faults = self._faults(None)
        for constraint in faults:
            self.model.addCons(constraint, removable=True)
        return {"result": SCIP_RESULT.CONSADDED if faults else SCIP_RESULT.FEASIBLE}

    def consenfops(self, *_: object) -> dict[str, object]:
        return {"result": SCIP_RESULT.SOLVELP}

    def conssepalp(self, *_: object) -> dict[str, object]:
        if self.proof.budget.must_stop():
            self.model.interruptSolve()
            return {"result": SCIP_RESULT.DIDNOTRUN}
        flow, cuts = self.arcs.flow(self.arcs.values(None)), list[Cut]()
        for family in self.families if self.model.getDepth() == 0 else self.families[:1]:
            cuts = cuts or self.separator.broken(family, flow)
        if isinstance(self.arcs, LabelModel):
            cuts += self.arcs.label_cuts(
                flow, [members for each in self.by_size for members in each.overloaded_sets(flow)]
            )
        for cut in cuts:
            row = _row(self.arcs, cut, local=False)
            infeasible = self.model.addCut(row)
            self.model.addPoolCut(row)
            self.model.releaseRow(row)
            if infeasible:
                return {"result": SCIP_RESULT.CUTOFF}
        return {"result": SCIP_RESULT.SEPARATED if cuts else SCIP_RESULT.DIDNOTFIND}

    def conslock(self, constraint: Scip, kind: Scip, positive: int, negative: int) -> None:
        for variable in self.locked:
            self.model.addVarLocksType(variable, kind, positive + negative, positive + negative)


def _row(arcs: ArcModel, cut: Cut, local: bool) -> Scip:
    model = arcs.model
    row = model.createEmptyRowUnspec(lhs=cut.least, rhs=None, local=local)
    model.cacheRowExtensions(row)
    for variable, weight in (*arcs.terms(cut.weights), *cut.others):
        model.addVarToRow(row, variable, weight)
    model.flushRowExtensions(row)
    return row


class _SetBranching(scip.Branchrule):
    """A set of stops is crossed either twice or at least four times."""

    def __init__(self, arcs: ArcModel, separator: Separator, proof: Proof) -> None:
        self.arcs, self.separator, self.proof = arcs, separator, proof

    def _bound_with(self, cut: Cut) -> float:
        model, row = self.model, _row(self.arcs, cut, local=True)
        model.startDive()
        model.addRowDive(row)
        _, settled = model.solveDiveLP(_ITERATIONS)
        bound = min(model.getCutoffbound(), math.inf if settled else model.getLPObjVal())
        model.endDive()
        model.releaseRow(row)
        return bound

    def branchexeclp(self, allowaddcons: bool) -> dict[str, object]:
        model, flow = self.model, self.arcs.flow(self.arcs.values(None))
        if self.proof.budget.must_stop():
            model.interruptSolve()
        options = []
        for members in self.separator.branching_sets(flow, _CANDIDATES):
            if 2.05 < (boundary(members) * flow).sum() / 2 < 3.95:
                twice = crossing(members, 2)
                options.append((Cut(-twice.weights, -twice.least), crossing(members, 4)))
        if not options or not allowaddcons:
            return {"result": SCIP_RESULT.DIDNOTRUN}
        now = model.getLPObjVal()
        sides = max(options, key=lambda sides: math.prod(max(self._bound_with(cut) - now, 1e-3) for cut in sides))
        if self.proof.left_branch:
            self.proof.leave(model.getDualbound())
        for cut in sides[: 1 if self.proof.left_branch else 2]:
            child = model.createChild(0, model.getLocalEstimate())
            total = scip.quicksum(weight * variable for variable, weight in self.arcs.terms(cut.weights))
            model.addConsNode(child, total >= cut.least, check=False)
        return {"result": SCIP_RESULT.BRANCHED}

    def branchexecext(self, allowaddcons: bool) -> dict[str, object]:
        return {"result": SCIP_RESULT.DIDNOTRUN}

    branchexecps = branchexecext
