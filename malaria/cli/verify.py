"""malaria verify: check a stored certificate against a model."""

import json
import os
from argparse import Namespace
from pathlib import Path

from malaria.cli.options import check_output, deliver
from malaria.errors import ModelError
from malaria.facade.model import Model
from malaria.facade.summary import prepared
from malaria.formats import files


def run(model: Model, arguments: Namespace) -> int:
    """The exit status: 0 if the certificate proves its theorem for this model, and 1 if not."""
    if arguments.output is not None:
        check_output(arguments)
        if all(map(os.path.exists, paths := (arguments.certificate, arguments.output))) and os.path.samefile(*paths):
            raise ModelError("this is an input file; choose another name for the output", file=arguments.output)
    ready, _ = prepared(model)
    with files.reading(Path(arguments.certificate)) as text:
        try:
            certificate = json.loads(text)
        except json.JSONDecodeError as error:
            raise ModelError(f"this is not JSON: {error.msg}", line=error.lineno) from None
        except (RecursionError, ValueError):
            raise ModelError("the JSON is nested too deeply, or a number in it is too long") from None
        found = ready.verify(certificate, seconds=arguments.time_limit)
    deliver(found, arguments)
    return 0 if found.holds else 1
