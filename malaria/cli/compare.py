"""malaria compare: the scenarios side by side."""

from argparse import Namespace

from malaria.cli.options import check_output, chosen_executor, deliver, tell, uncertain
from malaria.errors import at_key
from malaria.facade.model import Model
from malaria.facade.summary import prepared


def run(model: Model, arguments: Namespace) -> None:
    if arguments.output is not None:
        check_output(arguments)
    with at_key("--range"):
        ranges = uncertain(arguments.range)
    model, notes = prepared(model, keep=model.parameters)  # a scenario may change any of them
    for note in notes:
        tell(note)
    options = {key: getattr(arguments, key) for key in ("discount", "worth", "samples", "log", "seed")}
    with chosen_executor(arguments) as executor:
        found = model.compare(
            arguments.until, arguments.outcome, arguments.cost, ranges=ranges, executor=executor, **options
        )
    deliver(found, arguments)
