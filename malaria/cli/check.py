"""malaria check: a verdict on each printed claim."""

from argparse import Namespace

from malaria.cli.options import check_output, deliver
from malaria.facade.model import Model


def run(model: Model, arguments: Namespace) -> int:
    if arguments.output is not None:
        check_output(arguments)
    review = model.check(arguments.claims, seconds=arguments.time_limit)
    deliver(review, arguments)
    return int(review.has_faults)
