"""`oltsp warm`."""

from training.cli import flags
from training.cli.grouped import command


@command("warm", "--json")
@flags.as_json
def warm(as_json: bool) -> None:
    """Compile and cache the numba code now, so that later runs start at once."""
    import training
    from training.cli import output

    output.print_report({"cache": str(training.warm(workers=None))}, as_json)
