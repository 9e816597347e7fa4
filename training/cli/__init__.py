"""The `oltsp` command. Each subcommand imports what it needs when it runs, so help is instant."""

import warnings
from typing import Any

import click

from training.cli.benchmark import benchmark
from training.cli.compare import compare
from training.cli.make_test_set import make_test_set
from training.cli.render import render
from training.cli.smoothness import smoothness
from training.cli.solve import solve
from training.cli.train_policy import train_policy
from training.cli.train_predictor import train_predictor
from training.cli.warm import warm
from training.cli.worst_case import worst_case
from training.evaluation.reports.console import make_streams_safe


def _in_one_line(message: object, *_: object, **__: object) -> str:
    """Format a warning as one line, without the file and the source line that Python would add."""
    return f"Warning: {message}\n"


class _PlainErrors(click.Group):
    """A command group that prints bad input as one line, without a traceback.

    An error in the user's own code keeps its traceback.
    """

    def main(self, *arguments: Any, **named: Any) -> Any:
        make_streams_safe()
        warnings.formatwarning = _in_one_line
        return super().main(*arguments, **named)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (ValueError, OSError, ModuleNotFoundError) as error:
            from baselines.repeatability.own_code import arose_in_own_code

            if arose_in_own_code(error):
                raise
            words = [str(error), *(f"({note})" for note in getattr(error, "__notes__", ()))]
            raise click.ClickException(self._in_flags(ctx, error) or " ".join(words)) from error

    def _in_flags(self, ctx: click.Context, error: Exception) -> str | None:
        """Reword an error about an environment argument that does not apply, in terms of flags.

        The message says that the flag does not apply, and lists the flags that do. Return None for
        any other error, and if the argument is not one of the running command's flags.
        """
        command = self.commands[str(ctx.invoked_subcommand)]
        flags = {one.name: one.opts[0] for one in command.params if isinstance(one, click.Option)}
        known = [flags[name] for name in getattr(error, "known", ()) if name in flags]
        name = getattr(error, "name", None)
        if name not in flags or "--env" not in known:
            return None
        return (
            f"{flags[name]} does not apply here, or has no effect; these apply: {', '.join(known)}"
        )


@click.group(
    context_settings={"max_content_width": 100},
    cls=_PlainErrors,
    commands=[
        solve,
        compare,
        benchmark,
        make_test_set,
        warm,
        train_policy,
        train_predictor,
        smoothness,
        worst_case,
        render,
    ],
)
@click.version_option(package_name="oltsp")
def main() -> None:
    """Train and compare policies for the online travelling salesman problem with predictions."""
