"""The model that users hold. Its methods forward to the analyses."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, Self

import sympy as sp

from malaria import formats
from malaria.analysis.bifurcation.centre_manifold import CentreManifold, centre_manifold
from malaria.analysis.bifurcation.diagram import Bifurcation, bifurcation
from malaria.analysis.bifurcation.fold_curve import FoldCurve, fold_curve
from malaria.analysis.control.comparison import Comparison, compare
from malaria.analysis.control.optimum import Optimum, optimise
from malaria.analysis.control.targets import Solutions, solve
from malaria.analysis.fitting.fit import Fit, estimate
from malaria.analysis.periodic.dispatch import any_sensitivity, threshold
from malaria.analysis.periodic.endemic import periodic_solutions
from malaria.analysis.periodic.orbits import PeriodicSolution
from malaria.analysis.periodic.reproduction import PeriodicThreshold
from malaria.analysis.periodic.schedule import is_periodic, long_run
from malaria.analysis.steady.equilibria import Equilibria, equilibria
from malaria.analysis.steady.formulas import EndemicFormulas, endemic_formulas
from malaria.analysis.steady.level_set import Equilibrium
from malaria.analysis.steady.sensitivity import Sensitivity
from malaria.analysis.sweep.sweeps import Sweep, sweep
from malaria.analysis.threshold.disease_free import DiseaseFree, disease_free
from malaria.analysis.threshold.next_generation import Threshold
from malaria.analysis.time.outcomes import Simulation, simulate
from malaria.formats import observations
from malaria.model.compartments import compartments
from malaria.model.data import ModelData
from malaria.proofs.search.stability import global_stability
from malaria.proofs.verdict import GlobalStability
from malaria.proofs.verification import Verification, verification
from malaria.referee.findings import Review
from malaria.referee.review import review


class Model(ModelData):
    """A compartmental ODE model with exact parameter values. It never changes: methods return new models.

    The arguments are the keys of the model file. Formulas may be text, numbers or sympy expressions.
    Its symbols are plain ``sympy.Symbol(name)``, without assumptions.
    What ``at_start`` computes appears also under ``initial`` or ``definitions``, in terms of the parameters.

    Examples
    --------
    >>> sis = malaria.Model({"I": "beta*I*(1 - I) - gamma*I"}, parameters={"beta": 3, "gamma": 1}, infected=["I"])
    >>> sis.r0()
    beta/gamma
    """

    def disease_free(self) -> DiseaseFree | PeriodicSolution:
        """The disease-free state, as formulas and as numbers; with seasons or repeated events, the periodic one.

        Returns
        -------
        DiseaseFree or PeriodicSolution

        Examples
        --------
        >>> model = malaria.load("inaba2003")
        >>> model.disease_free().formulas["S"]
        b_1/mu_1
        """
        return threshold(self).disease_free if is_periodic(self) else disease_free(long_run(self))

    def threshold(self) -> Threshold | PeriodicThreshold:
        """F, V, the next-generation matrix and R0, after checking the assumptions behind them.

        With seasons or events it is the threshold of the long run: events that end are over, and the others go on.

        Returns
        -------
        Threshold or PeriodicThreshold

        Examples
        --------
        >>> model = malaria.load("inaba2003")
        >>> model.threshold().V.tolist()
        [[gamma + mu_1, 0], [0, mu_2]]
        """
        return threshold(self)

    def r0(self) -> sp.Expr:
        """R0 as a formula in the parameters: the spectral radius of the next-generation matrix.

        Examples
        --------
        >>> sis = malaria.Model({"I": "beta*I*(1 - I) - gamma*I"}, parameters={"beta": 3, "gamma": 1}, infected=["I"])
        >>> sis.r0()
        beta/gamma
        """
        return self.threshold().r0

    def r0_value(self) -> float:
        """R0 at the model's parameter values.

        Examples
        --------
        >>> model = malaria.load("inaba2003")
        >>> round(model.r0_value(), 4)
        0.922
        """
        return self.threshold().value

    def equilibria(self, *, seconds: float = 20) -> Equilibria:
        """The non-negative equilibria with their stability: all of them, if the result is ``complete``.

        Exact elimination is given ``seconds``, and then a numerical search takes over.

        Returns
        -------
        Equilibria

        Examples
        --------
        >>> model = malaria.load("inaba2003")
        >>> [point.stable for point in model.equilibria()]
        [True, False, True]
        """
        return equilibria(self, seconds)

    def endemic_formulas(self) -> EndemicFormulas:
        """A polynomial whose roots give one compartment at the endemic states, and formulas for the others.

        Returns
        -------
        EndemicFormulas

        Examples
        --------
        >>> sis = malaria.Model({"I": "beta*I*(1 - I) - gamma*I"}, parameters={"beta": 3, "gamma": 1}, infected=["I"])
        >>> sis.endemic_formulas().unknown
        'I'
        """
        return endemic_formulas(self)

    def periodic_solutions(self, start: Mapping[str, Any] | None = None) -> list[PeriodicSolution]:
        """The endemic solutions that repeat with the seasons or events, as far as a search finds them.

        With ``start``, which overrides initial values, it seeks only an attracting one from there.

        Returns
        -------
        list of PeriodicSolution

        Examples
        --------
        >>> equations = {"I": "3*(1 + cos(2*pi*t)/2)*I*(1 - I) - I"}
        >>> seasonal = malaria.Model(equations, infected=["I"], initial={"I": 0.1})
        >>> [round(solution.mean("I"), 2) for solution in seasonal.periodic_solutions()]
        [0.66]
        """
        return periodic_solutions(self, start)

    def long_run(self) -> Self:
        """The model after its last event, in the same parameters. It has no events, and so has equilibria.

        Examples
        --------
        >>> model = malaria.load("inaba2003")
        >>> nets = model.replace(events={"nets": {"at": 100, "set": {"alpha": "alpha/4"}}})
        >>> round(nets.long_run().r0_value()/model.r0_value(), 6)
        0.5
        """
        return long_run(self)

    def global_stability(self, *, seconds: float = 20) -> GlobalStability:
        """A proof that one state attracts every solution with some infection, a witness that none does, or neither.

        Parameters
        ----------
        seconds : float
            The time allowed for the search, after which the answer is undecided.

        Returns
        -------
        GlobalStability

        Examples
        --------
        >>> sis = malaria.Model({"I": "beta*I*(1 - I) - gamma*I"}, parameters={"beta": 3, "gamma": 1}, infected=["I"])
        >>> sis.global_stability().holds
        True
        """
        return global_stability(self, seconds)

    def check(self, claims: str | PathLike[str] | Mapping[str, Any] | None = None, *, seconds: float = 20) -> Review:
        """A verdict on each printed claim, and remarks on the model itself.

        Parameters
        ----------
        claims
            A claims file, or what it would hold: each label with its claim.
        seconds
            The time allowed for each claim, after which it is undecided.

        Examples
        --------
        >>> values = {"beta": 3, "gamma": 1, "mu": 0.1}
        >>> sis = Model({"I": "beta*I*(1 - I) - (gamma + mu)*I"}, parameters=values, infected=["I"])
        >>> finding = sis.check({"Eq. (2)": {"r0": "beta/(gamma - mu)"}})["Eq. (2)"]
        >>> finding.verdict, finding.mended
        ('misprint', 'beta/(gamma + mu)')
        """
        return review(self, claims, seconds)

    def verify(self, certificate: Mapping[str, Any], *, seconds: float = 60) -> Verification:
        """Whether a certificate of global stability proves its theorem for this model, with no search.

        Parameters
        ----------
        certificate
            The ``certificate`` of a result of ``global_stability``, or the JSON of an analysis that has one.

        Examples
        --------
        >>> sis = Model({"I": "beta*I*(1 - I) - gamma*I"}, parameters={"beta": 3, "gamma": 1}, infected=["I"])
        >>> certificate = sis.global_stability().certificate
        >>> sis.at(beta=5).verify(certificate).holds, sis.at(beta=0.5).verify(certificate).holds
        (True, False)
        """
        return verification(self, certificate, seconds)

    def centre_manifold(self, parameter: str | None = None) -> CentreManifold:
        """The coefficients a and b where ``parameter`` brings R0 to 1, and the direction of the bifurcation.

        Parameters
        ----------
        parameter : str, optional
            By default, one of transmission that takes R0 through 1.

        Returns
        -------
        CentreManifold

        Examples
        --------
        >>> model = malaria.load("inaba2003")
        >>> model.centre_manifold("alpha").direction
        'backward'
        """
        return centre_manifold(self, parameter)

    def bifurcation(self, parameter: str | None = None, between: Sequence[Any] | None = None) -> Bifurcation:
        """The branches of equilibria as ``parameter`` varies, with their folds, Hopf points and branch points.

        Parameters
        ----------
        parameter : str, optional
            By default, one of transmission that takes R0 through 1.
        between : pair of numbers, optional
            Its range. By default, one around the threshold, within its stated ``range``.

        Returns
        -------
        Bifurcation

        Examples
        --------
        >>> model = malaria.load("inaba2003")
        >>> [round(fold.r0, 3) for fold in model.bifurcation("alpha").folds]
        [0.707]
        """
        return bifurcation(self, parameter, between)

    def fold_curve(self, parameter: str, second: str, between: Sequence[Any] | None = None) -> FoldCurve:
        """How the fold in ``parameter`` moves as ``second`` varies ``between`` two values.

        Returns
        -------
        FoldCurve

        Examples
        --------
        >>> model = malaria.load("inaba2003")
        >>> round(model.fold_curve("alpha", "gamma").onset, 4)
        0.002
        """
        return fold_curve(self, parameter, second, between)

    def sensitivity(self, quantity: object = None, at: Equilibrium | None = None) -> Sensitivity:
        """Normalised sensitivity indices of R0, or of a ``quantity`` (a state or formula) ``at`` an equilibrium.

        The default equilibrium is the most infected one.

        Returns
        -------
        Sensitivity

        Examples
        --------
        >>> model = malaria.load("inaba2003")
        >>> round(model.sensitivity()["alpha"], 6)
        0.5
        """
        return any_sensitivity(self, quantity, at)

    def sweep(self, ranges: Mapping[str, Sequence[Any]] | None = None, **options: Any) -> Sweep:
        """R0 and the final state over many parameter sets; see ``malaria.sweep_chunks`` for the options.

        Returns
        -------
        Sweep

        Examples
        --------
        >>> model = malaria.load("inaba2003")
        >>> model.sweep({"alpha": (0.001, 0.002)}, samples=8).r0.shape
        (8,)
        """
        return sweep(self, ranges, **options)

    def simulate(
        self,
        until: float | None = None,
        *,
        points: int = 501,
        rtol: float = 1e-9,
        times: Iterable[float] | None = None,
        show: Mapping[str, Any] | Iterable[str] | None = None,
    ) -> Simulation:
        """The solution from the initial state, at evenly spaced times up to ``until``, or at a list of ``times``.

        ``show`` names formulas (label: formula) to compute with it, which may use integral, incidence and peak.

        Returns
        -------
        Simulation

        Examples
        --------
        >>> model = malaria.load("inaba2003")
        >>> model.simulate(365, points=13).values.shape
        (13, 4)
        """
        return simulate(self, until, points, rtol, times, show)

    def compare(self, until: float, outcome: str, cost: str | None = None, **options: Any) -> Comparison:
        """Each scenario's R0, outcome and cost up to ``until``, and which are worth their cost.

        Parameters
        ----------
        outcome, cost : str
            Formulas over the run, such as ``"integral(new)"``. Less outcome is better.
        discount : float, optional
            The rate, per unit of the model's time, at which integrals are discounted.
        scenarios : optional
            Names of the model's scenarios (by default all), or a mapping from names to models or parameter values.
        ranges, samples, log, seed, executor, progress : optional
            Uncertain parameters, as for a sweep.
        worth : float, optional
            What one would pay to avert a unit of the outcome.

        Returns
        -------
        Comparison

        Examples
        --------
        >>> equations = {"I": "3*(1 - u)*I*(1 - I) - I"}
        >>> sis = malaria.Model(equations, parameters={"u": 0}, infected=["I"], initial={"I": 0.1})
        >>> found = sis.compare(10, "integral(I)", scenarios={"nets": {"u": 0.5}})
        >>> round(found["nets"].averted, 2)
        3.49
        """
        return compare(self, until, outcome, cost, **options)

    def solve(
        self,
        parameter: str,
        target: str,
        between: Sequence[Any] | None = None,
        *,
        across: Mapping[str, Sequence[Any]] | None = None,
        seconds: float = 20,
    ) -> Solutions:
        """The values of ``parameter`` that meet a ``target``: ``"R0 = 1"``, or ``"I/N = 0.2"`` at an endemic state.

        ``across`` is the range of a second parameter, for a map. The bifurcation diagram is given ``seconds``.

        Returns
        -------
        Solutions

        Examples
        --------
        >>> equations = {"I": "3*(1 - u)*I*(1 - I) - I"}
        >>> sis = malaria.Model(equations, parameters={"u": 0}, infected=["I"], initial={"I": 0.1})
        >>> [round(value, 4) for value in sis.solve("u", "R0 = 1", (0, 1)).values]
        [0.6667]
        """
        return solve(self, parameter, target, between, across, seconds)

    def optimise(self, controls: Mapping[str, Sequence[Any]], cost: str, until: float, **options: Any) -> Optimum:
        """The plan for some parameters over time that makes a cost least, locally, with Pontryagin's conditions.

        Parameters
        ----------
        controls : mapping
            The bounds of each parameter that may vary in time, as in ``{"u": (0, 1)}``.
        cost : str
            A formula over the run, such as ``"integral(I + 100*u^2)"``.
        steps : int, optional
            The number of equal steps on which the controls are constant. By default there are as many as matter.
        starts : int, optional
            How many first guesses are tried; by default 4.
        tolerance : float, optional
            What each check may leave, as a share of the cost; by default 1e-4, or 1e-3 if the cost has a peak.

        Raises
        ------
        Undecided
            If the plan fails a check.

        Examples
        --------
        >>> equations = {"I": "3*(1 - u)*I*(1 - I) - I"}
        >>> sis = malaria.Model(equations, parameters={"u": 0}, infected=["I"], initial={"I": 0.1})
        >>> round(sis.optimise({"u": (0, 1)}, "integral(I + u^2)", 1).cost, 2)
        0.21
        """
        return optimise(self, controls, cost, until, **options)

    def fit(
        self,
        data: Any,
        fit: Mapping[str, Sequence[Any]],
        observe: Mapping[str, str],
        noise: str | Mapping[str, str] = "normal",
        *,
        trials: Any = None,
        start: Any = None,
        day_first: bool | None = None,
        **options: Any,
    ) -> Fit:
        """The likeliest parameters and initial values, with 95% intervals from the profile likelihood.

        Parameters
        ----------
        data : path, mapping or data frame
            A CSV file or a workbook, or columns by their names. The first column is the time.
        fit : mapping
            The range of each unknown, as in ``{"beta": (0.1, 2)}``. A state stands for its initial value.
        observe : mapping
            What each column measures, as in ``{"cases": "incidence(new)"}``.
        noise : str or mapping, optional
            normal, lognormal, poisson, negative-binomial or binomial; for all the columns, or by column.
        trials : str, int or mapping, optional
            For binomial noise, the column of those tested or their number. The formula is then a chance.
        start, day_first : optional
            For a file with dates: the date at which t = 0, and whether 01/02/2020 is in February.
        starts, seed : int, optional
            How many first guesses are tried (by default 8), and the seed that draws them.
        intervals : bool, optional
            False gives the estimates alone.
        executor, progress : optional
            As for a sweep.

        Examples
        --------
        >>> decay = Model({"x": "-k*x"}, parameters={"k": 1}, initial={"x": 1000})
        >>> found = decay.fit({"t": [1, 2, 3], "left": [497, 256, 121]}, {"k": (0.1, 5)}, {"left": "x"}, "poisson")
        >>> round(found.parameters["k"].low, 2), round(found.parameters["k"].high, 2)
        (0.66, 0.73)
        """
        observed, notes = observations.read(self, data, observe, noise, trials, start, day_first)
        return estimate(self, fit, observed, notes, **options)

    def _is_compartment(self, state: str) -> bool:
        return state in compartments(self)


def load(source: str | PathLike[str], *, parameters: str | PathLike[str] | None = None) -> Model:
    """A model from a bundled name, or a YAML, SBML or .tex file, with the values of a ``parameters`` table.

    Parameters
    ----------
    source : str or path
        One of ``bundled()``, or a file.
    parameters : str or path, optional
        A CSV, TSV or .xlsx table of names, values and units.

    Returns
    -------
    Model

    Examples
    --------
    >>> malaria.load("inaba2003").states
    ('S', 'I', 'M', 'V')
    """
    model = formats.read(source, Model, parameters)
    return model if parameters is None else formats.with_table(model, parameters)
