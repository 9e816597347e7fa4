"""Help that lists a command's flags under headings, and ends with examples."""

import os
from collections.abc import Callable
from typing import Any

import click


class Flag(click.Option):
    """An option that `--help` lists under `heading`."""

    def __init__(self, *names: Any, heading: str, **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.heading = heading


class _Grouped(click.Command):
    """A command whose help lists its flags under headings, and ends with examples."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Parse the command line, never taking a file's name after --history as its value.

        That flag's value is optional, so click would otherwise swallow an input file that follows.
        """
        following = zip(args, [*args[1:], ""], strict=False)
        words = [
            f"{word}=" if word == "--history" and os.path.isfile(then) else word
            for word, then in following
        ]
        return super().parse_args(ctx, words)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "heading", "Options"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for example in str(self.epilog).splitlines():
                formatter.write(f"  oltsp {self.name} {example}\n")


def command(name: str, *examples: str) -> Callable[[Callable[..., Any]], click.Command]:
    """Return a decorator that makes a function a subcommand, whose help ends with the examples.

    Each example is the part of a command line that follows the subcommand's name.
    """
    return click.command(name, cls=_Grouped, epilog="\n".join(examples))
