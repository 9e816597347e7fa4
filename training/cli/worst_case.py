"""`oltsp worst-case`."""

from pathlib import Path
from typing import Any

import click

from training.cli import flags

_FIXED_IN_A_SEARCH = {
    "closed",
    "n_requests",
    "extent",
    "space",
    "petals",
    "stem",
    "rays",
    "circumference",
    "dim",
}


@click.command("worst-case")
@click.option("--adversary", metavar="NAME", help="smoothness, open-line or trade-off.")
@click.option("--policy", default="la-swag", show_default=True, help="A name or a checkpoint.")
@click.option("--max-eta", type=float, metavar="X", help="The largest prediction error allowed.")
@click.option("--out", type=flags.PATH, help="Where to save the instance.")
@click.option(
    "--evaluations",
    type=click.IntRange(1),
    default=6000,
    show_default=True,
    help="Episodes in each of the search's runs.",
)
@flags.seed
@flags.environment
@flags.workers
@flags.as_json
def worst_case(policy: str, seed: int, out: Path | None, as_json: bool, **given: Any) -> None:
    """Find an instance on which a policy does badly, by search or with an adversary.

    The search makes six runs, on 1 to 4 requests unless --n-requests says otherwise.
    """
    from oltsp_env import checks
    from training.cli import output
    from training.files import writable, write_json

    if out is not None:
        writable(out)
    if (given["adversary"] is None) == (given["env"] is None):
        raise ValueError("give either --env ID, to search, or --adversary NAME")
    if given["max_eta"] is not None:
        checks.number("--max-eta", given["max_eta"], 0)
    result, details = (_search if given["env"] else _play_adversary)(policy, seed, given)
    report = {"policy": policy, "ratio": result.ratio, "eta": result.eta, **details}
    instance = result.instance.to_dict()
    if out is not None:
        write_json(out, instance)
        report["path"] = str(out)
    output.print_report({**report, "instance": instance}, as_json)


def _search(name: str, seed: int, given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    from functools import partial

    from oltsp_env import checks
    from oltsp_env.offline.held_karp import MAX_REQUESTS
    from training.cli import inputs
    from training.evaluation import search

    for key in inputs.environment_arguments(given).keys() - _FIXED_IN_A_SEARCH:
        raise ValueError(f"--{key} does not apply: the search chooses it, within --max-eta")
    source = inputs.source_of(given)
    [example] = inputs.instances_of(source, 1, seed, 1)
    arena = search.Arena(example.space, example.closed, given["max_eta"], given["extent"] or 1.0)
    sizes = [1, 2, 2, 2, 3, 4]
    if given["n_requests"] is not None:
        most = checks.whole("--n-requests", source.capacity, 1, MAX_REQUESTS)
        span = range(most, max(getattr(source, "fewest", most), 1) - 1, -1)
        sizes = [span[run % len(span)] for run in range(max(len(sizes), len(span)))]
    build = partial(inputs.lineup_for(source, [name], seed).build, name)
    build()  # A wrong name is refused before any work.
    workers = inputs.workers_of(given)
    return search.worst_case(build, arena, sizes, given["evaluations"], seed, workers), {}


def _play_adversary(name: str, seed: int, given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    from baselines import make_adversary, make_policy, run
    from baselines.adversaries import TradeOff
    from training.cli import inputs

    arguments, max_eta = inputs.environment_arguments(given), given["max_eta"]
    if arguments.pop("closed", False):
        raise ValueError("--closed does not apply: the adversaries play the open variant")
    if max_eta is not None and given["adversary"] == "smoothness":
        arguments["eta"] = min(max_eta, arguments.get("eta", 1 / 3))
    adversary = make_adversary(given["adversary"], **arguments)
    if not isinstance(adversary, TradeOff):
        return run(make_policy(name, seed), adversary), {}
    right, wrong = adversary.both_outcomes(make_policy(name, seed))
    allowed = [right] if max_eta is not None and wrong.eta > max_eta else [wrong, right]
    worst = max(allowed, key=lambda result: result.ratio)
    return worst, {"consistency": right.ratio, "robustness": wrong.ratio}
