"""malaria optimise: the best plan for some parameters over time."""

from argparse import Namespace

from malaria.cli.options import check_output, deliver, intervals
from malaria.errors import ModelError, at_key
from malaria.facade.model import Model


def run(model: Model, arguments: Namespace) -> None:
    with at_key("--control"):
        controls = intervals(arguments.control)
    if not arguments.subsets and (arguments.outcome or arguments.spending):
        raise ModelError("--outcome and --spending belong to --subsets")
    if arguments.output is not None:
        check_output(arguments)
    options = {key: getattr(arguments, key) for key in ("steps", "starts", "tolerance")}
    best = model.optimise(controls, arguments.cost, arguments.until, **options)
    deliver(best.subsets(arguments.outcome, arguments.spending) if arguments.subsets else best, arguments)
