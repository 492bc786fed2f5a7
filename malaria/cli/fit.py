"""malaria fit: parameters and initial values from data."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from malaria import formats
from malaria.cli.options import assignments, check_output, chosen_executor, deliver, intervals, tell
from malaria.errors import ModelError, at_key
from malaria.facade.model import Model


def run(model: Model, arguments: Namespace) -> None:
    with at_key("--fit"):
        ranges = intervals(arguments.fit)
    with at_key("--observe"):
        observe = assignments(arguments.observe, "COLUMN=FORMULA")
    with at_key("--noise"):
        noise = _by_column(arguments.noise, "KIND") or "normal"
    with at_key("--trials"):
        trials = _by_column(arguments.trials, "TESTED")
    for output in filter(None, (arguments.output, arguments.save)):
        check_output(Namespace(**vars(arguments) | {"output": output}))
    if arguments.save is not None and Path(arguments.save).suffix.lower() not in (".yml", ".yaml", ".xml", ".sbml"):
        raise ModelError("the name must end in .yml or .yaml for YAML, or .xml or .sbml for SBML", file=arguments.save)
    options = {key: getattr(arguments, key) for key in ("start", "day_first", "starts", "seed", "intervals")}
    with chosen_executor(arguments) as executor:
        found = model.fit(arguments.data, ranges, observe, noise=noise, trials=trials, executor=executor, **options)
    deliver(found, arguments)
    if arguments.save is not None:
        formats.save(found.model, arguments.save)
        tell(f"wrote {arguments.save}")


def _by_column(texts: list[str], what: str) -> Any:
    """One value for all the columns, or one for each by name. Digits are a number."""

    def value(text: str) -> str | int:
        return int(text) if text.isdecimal() else text

    if len(texts) == 1 and "=" not in texts[0]:
        return value(texts[0])
    return {name: value(text) for name, text in assignments(texts, f"COLUMN={what}").items()} or None
