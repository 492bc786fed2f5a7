"""malaria solve: the values of a parameter that meet a target."""

from argparse import Namespace

from malaria.cli.options import check_output, deliver, intervals, tell
from malaria.errors import ModelError, at_key
from malaria.facade.model import Model
from malaria.facade.summary import prepared


def run(model: Model, arguments: Namespace) -> None:
    name, between = arguments.unknown.strip(), None
    with at_key("--for"):
        if "=" in name:
            ((name, between),) = intervals([name]).items()
        if len(entries := model.plain_names([name])) == 1:
            (name,) = entries  # N[child] is N_child
        model.parameter_symbol(name)
    with at_key("--across"):
        across = intervals(filter(None, [arguments.across]))
        if across and arguments.output is None:
            raise ModelError("it adds a map to the report, so give -o too")
    if arguments.output is not None:
        check_output(arguments)
    model, notes = prepared(model, keep=[name, *across])
    for note in notes:
        tell(note)
    deliver(model.solve(name, arguments.target, between, across=across, seconds=arguments.time_limit), arguments)
