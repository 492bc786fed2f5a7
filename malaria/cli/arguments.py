"""The commands and their options. It imports nothing heavy, so --help is instant."""

import argparse
from collections.abc import Sequence

_EXAMPLES = """examples:
  malaria analyse chitnis2006
  malaria analyse mine.yml --vary beta=0:2 -o report.html
  malaria simulate chitnis2006 --scenario realistic --until 3650 > run.csv
  malaria sweep mine.yml --range beta=0.1:1 --samples 1000 --until 365 > sweep.csv
  malaria export mine.yml -o mine.xml

Results go to standard output, progress and warnings to standard error. Bad input exits with status 2."""


_RANGE = "a parameter to vary; for LOW:HIGH also normal(mean,sd), lognormal(mu,sigma), triangular(l,m,h) or beta(a,b)"
_SHOW = "a further column: any formula, which may use integral(f), incidence(f) and peak(f)"


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="malaria",
        description="R0, equilibria, bifurcations and sweeps for a compartmental ODE model.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    common = argparse.ArgumentParser(add_help=False)
    common.add_argument("model", metavar="MODEL", help="a bundled name, or a YAML, SBML or .tex file")
    changes = common.add_argument_group("changes to the model, applied in this order")
    changes.add_argument("--scenario", metavar="NAME", help="one of the model's named scenarios")
    changes.add_argument("--parameters", metavar="TABLE", help="a CSV, TSV or .xlsx table of names, values and units")
    changes.add_argument(
        "--set",
        metavar="NAME=VALUE",
        nargs="+",
        action="extend",
        default=[],
        help="a parameter's value, a state's initial value, or an index's size",
    )
    changes.add_argument("--infected", metavar="A,B", help="the infected compartments")

    def command(name: str, summary: str, aliases: Sequence[str] = ()) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, aliases=aliases, parents=[common], help=summary, description=summary, allow_abbrev=False
        )

    commands.add_parser("models", help="list the bundled models", description="list the bundled models")
    analyse = command("analyse", "R0, endemic states, bifurcation and sensitivity", ["analyze"])
    analyse.add_argument(
        "--vary", metavar="NAME[=LOW:HIGH]", help="the bifurcation parameter (default: a transmission parameter)"
    )
    _add_outputs(analyse)
    analyse.add_argument(
        "--time-limit", metavar="SECONDS", type=float, default=20, help="for each part of the analysis (default: 20)"
    )

    simulate = command("simulate", "one trajectory, as CSV: t, then the states")
    rows = simulate.add_mutually_exclusive_group(required=True)
    rows.add_argument("--until", metavar="T", type=float, help="the end time")
    rows.add_argument("--times", metavar="T", nargs="+", action="extend", help="the time of each row, as in 7,14,30")
    simulate.add_argument("--points", metavar="N", type=int, default=501, help="the number of rows (default: 501)")

    sweep = command("sweep", "many parameter sets, as CSV: the varied parameters, R0, the final states")
    sweep.add_argument("--range", metavar="NAME=LOW:HIGH", nargs="+", action="extend", required=True, help=_RANGE)
    sweep.add_argument(
        "--samples", metavar="N", type=int, required=True, help="the number of sets; for a grid, of values per range"
    )
    sweep.add_argument("--until", metavar="T", type=float, required=True, help="the end time")
    sweep.add_argument("--seed", metavar="K", type=int, default=0, help="of the sampling (default: 0)")
    sweep.add_argument(
        "--method", choices=["lhs", "sobol", "grid"], default="lhs", help="default: lhs, a Latin hypercube"
    )
    sweep.add_argument(
        "--log", metavar="NAME", nargs="+", action="extend", default=[], help="a range to sample on a logarithmic scale"
    )
    _add_workers(sweep)
    for each in (simulate, sweep):
        each.add_argument("--show", metavar="NAME=FORMULA", nargs="+", action="extend", default=[], help=_SHOW)

    _add_compare(command("compare", "the scenarios side by side: outcomes, costs and cost-effectiveness"))
    _add_solve(command("solve", "the values of a parameter that give a stated R0 or endemic level"))
    _add_optimise(command("optimise", "the controls over time that make a cost least", ["optimize"]))
    _add_fit(command("fit", "parameters and initial values from data, with intervals"))

    verify = command("verify", "check a certificate of global stability; the status is 1 if it is refused")
    verify.add_argument("certificate", metavar="CERTIFICATE.json", help="it, or all that analyse --json printed")
    _add_outputs(verify)
    verify.add_argument("--time-limit", metavar="SECONDS", type=float, default=60, help="(default: 60)")

    check = command("check", "judge a manuscript's printed claims; the status is 1 if one is a misprint or fails")
    check.add_argument("claims", metavar="CLAIMS.yml", nargs="?", help="without it, only the model itself is checked")
    _add_outputs(check)
    check.add_argument("--time-limit", metavar="SECONDS", type=float, default=20, help="for each claim (default: 20)")

    export = command("export", "write the model as SBML or YAML")
    export.add_argument("-o", "--output", metavar="FILE.xml|FILE.yml", required=True, help="the file to write")
    return parser


def _add_outputs(command: argparse.ArgumentParser) -> None:
    command.add_argument("--json", action="store_true", help="print JSON instead of text")
    command.add_argument(
        "-o", "--output", metavar="report.html", help="also write a web page, or LaTeX if the name ends in .tex"
    )


def _add_compare(compare: argparse.ArgumentParser) -> None:
    compare.add_argument("--until", metavar="T", type=float, required=True, help="the end time")
    compare.add_argument("--outcome", metavar="FORMULA", required=True, help="what to avert, as in integral(new)")
    compare.add_argument("--cost", metavar="FORMULA", help="what it costs, as in integral(price)")
    compare.add_argument("--discount", metavar="RATE", default=0, help="per unit of the model's time, as in 0.03/365")
    compare.add_argument("--worth", metavar="AMOUNT", help="what one would pay to avert a unit of the outcome")
    _add_outputs(compare)
    compare.add_argument("--range", metavar="NAME=LOW:HIGH", nargs="+", action="extend", default=[], help=_RANGE)
    compare.add_argument("--samples", metavar="N", type=int, default=256, help="sets from the ranges (default: 256)")
    compare.add_argument("--seed", metavar="K", type=int, default=0, help="of the sampling (default: 0)")
    compare.add_argument("--log", metavar="NAME", nargs="+", action="extend", default=[], help="a logarithmic range")
    _add_workers(compare)


def _add_solve(solve: argparse.ArgumentParser) -> None:
    solve.add_argument("--for", dest="unknown", metavar="NAME[=LOW:HIGH]", required=True, help="the parameter to find")
    solve.add_argument(
        "--target", metavar="FORMULA=VALUE", required=True, help="R0, or a formula at an endemic state, and its value"
    )
    solve.add_argument("--across", metavar="NAME=LOW:HIGH", help="a second parameter, for a map in the report")
    _add_outputs(solve)
    solve.add_argument(
        "--time-limit", metavar="SECONDS", type=float, default=20, help="for the bifurcation diagram (default: 20)"
    )


def _add_optimise(optimise: argparse.ArgumentParser) -> None:
    optimise.add_argument(
        "--control", metavar="NAME=LOW:HIGH", nargs="+", action="extend", required=True, help="a parameter to plan"
    )
    optimise.add_argument("--cost", metavar="FORMULA", required=True, help="as in integral(I + 100*u^2)")
    optimise.add_argument("--until", metavar="T", type=float, required=True, help="the end time")
    optimise.add_argument("--steps", metavar="N", type=int, help="of constant controls (default: as many as matter)")
    optimise.add_argument("--starts", metavar="N", type=int, default=4, help="first guesses (default: 4)")
    optimise.add_argument("--tolerance", metavar="SHARE", type=float, help="of the cost, in each check (default: 1e-4)")
    _add_outputs(optimise)
    subsets = optimise.add_argument_group("the best plan for each subset of the controls, as scenarios to compare")
    subsets.add_argument("--subsets", action="store_true", help="print that comparison instead")
    subsets.add_argument("--outcome", metavar="FORMULA", help="default: the terms of the cost without a control")
    subsets.add_argument("--spending", metavar="FORMULA", help="default: the terms of the cost with one")


def _add_fit(fit: argparse.ArgumentParser) -> None:
    def several(option: str, form: str, summary: str, required: bool = False) -> None:
        fit.add_argument(option, metavar=form, nargs="+", action="extend", default=[], required=required, help=summary)

    fit.add_argument("data", metavar="DATA", help="a CSV, TSV or .xlsx table whose first column is the time")
    several("--fit", "NAME=LOW:HIGH", "a parameter to estimate, or a state for its initial value", required=True)
    several("--observe", "COLUMN=FORMULA", "what a column measures, as in cases=incidence(new)", required=True)
    several("--noise", "[COLUMN=]KIND", "normal (the default), lognormal, poisson, negative-binomial or binomial")
    several("--trials", "[COLUMN=]TESTED", "for binomial noise: the column of those tested, or their number")
    fit.add_argument("--start", metavar="DATE", help="the date at which t = 0, if the times are dates or months")
    fit.add_argument("--day-first", action=argparse.BooleanOptionalAction, help="whether 01/02/2020 is in February")
    fit.add_argument("--starts", metavar="N", type=int, default=8, help="first guesses (default: 8)")
    fit.add_argument("--seed", metavar="K", type=int, default=0, help="of the first guesses (default: 0)")
    fit.add_argument("--no-intervals", dest="intervals", action="store_false", help="the estimates alone, sooner")
    fit.add_argument("--save", metavar="FILE.yml|FILE.xml", help="write the fitted model")
    _add_outputs(fit)
    _add_workers(fit)


def _add_workers(command: argparse.ArgumentParser) -> None:
    workers = command.add_mutually_exclusive_group()
    workers.add_argument("--jobs", metavar="N", type=int, default=1, help="processes on this machine (default: 1)")
    workers.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on")
