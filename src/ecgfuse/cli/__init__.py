"""The `ecgfuse` command. Each command imports what it needs when it runs."""

import io
import sys

import typer

from ecgfuse.cli import (
    audit,
    compare,
    convert,
    datasets,
    embed,
    evaluate,
    experiments,
    export,
    interpret,
    manuscript,
    predict,
    render,
    serve,
    studies,
    sweep,
)
from ecgfuse.cli.extensions import with_extensions
from ecgfuse.cli.light import with_install_check
from ecgfuse.errors import exit_on_error

app = typer.Typer(
    help="ECG recordings as images, fused CNN features and patient-wise evaluation. "
    "Research software, not a medical device.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for command in (
    studies.init,
    studies.use,
    studies.upgrade,
    studies.recipes,
    datasets.datasets,
    interpret.interpret,
    predict.predict,
    serve.serve,
    predict.models,
    render.render,
    convert.convert,
    embed.embed,
    experiments.experiments,
    experiments.repeat,
    sweep.sweep,
    compare.compare,
    evaluate.evaluate,
    manuscript.manuscript,
    audit.audit,
    export.export,
):
    app.command()(with_install_check(with_extensions(command)))


def main() -> None:
    # A label that the terminal cannot show must not stop the output.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with exit_on_error():
        app()
