"""`oltsp worst-case`."""

from pathlib import Path
from typing import Any

import click

from training.cli import flags
from training.cli.grouped import command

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


@command(
    "worst-case",
    "--env OLTSP-Line-v0 --max-eta 0.1 --out worst.json",
    "--adversary trade-off --policy replan",
)
@click.option("--adversary", metavar="NAME", help="smoothness, open-line or trade-off.")
@click.option("--policy", default="la-swag", show_default=True, help="A name or a checkpoint.")
@click.option("--max-eta", type=float, metavar="X", help="The largest prediction error allowed.")
@click.option("--max-time-error", type=float, metavar="T", help="Predict times, off by at most T.")
@click.option("--out", type=flags.PATH, help="Where to save the instance.")
@click.option(
    "--evaluations",
    type=click.IntRange(1),
    help="Episodes in each of the search's runs [6000, or 200 past 20 requests].",
)
@flags.seed
@flags.environment
@flags.workers
@flags.as_json
def worst_case(policy: str, out: Path | None, as_json: bool, **given: Any) -> None:
    """Find an instance on which a policy does badly, by search or with an adversary.

    The search makes six runs, on 1 to 4 requests unless --n-requests says otherwise.
    """
    from oltsp_env import checks
    from oltsp_env.files import writable
    from training.cli import output
    from training.files import write_json

    if out is not None:
        writable(out)
    if (given["adversary"] is None) == (given["env"] is None):
        raise ValueError("give either --env ID, to search, or --adversary NAME")
    if given["max_eta"] is not None:
        checks.number("--max-eta", given["max_eta"], 0)
    result, details = (_search if given["env"] else _play_adversary)(policy, given)
    ratios, etas = result.ratio_interval, result.eta_interval
    report = {"policy": policy, "ratio": ratios[0], "eta": etas[0], **details}
    if not result.exact:
        report |= {"exact": False, "ratio_interval": list(ratios), "eta_interval": list(etas)}
    if result.rests_on_search:
        report["rests_on_search"] = True
    instance = result.instance.to_dict()
    if out is not None:
        write_json(out, instance)
        report["path"] = str(out)
    output.print_report({**report, "instance": instance}, as_json)


def _search(name: str, given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    import training
    from training.cli import inputs

    for key in inputs.environment_arguments(given).keys() - _FIXED_IN_A_SEARCH:
        raise ValueError(
            f"--{key.replace('_', '-')} does not apply: the search chooses it, "
            "within --max-eta and --max-time-error"
        )
    limits = {key: given[key] for key in ("max_eta", "max_time_error", "n_requests", "evaluations")}
    source = inputs.source_of(given)
    return training.worst_case(name, source, **limits, **inputs.run_arguments(given)), {}


def _play_adversary(name: str, given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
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
        return run(make_policy(name, given["seed"]), adversary), {}
    right, wrong = adversary.both_outcomes(make_policy(name, given["seed"]))
    allowed = [right] if max_eta is not None and wrong.eta > max_eta else [wrong, right]
    worst = max(allowed, key=lambda result: result.ratio)
    return worst, {"consistency": right.ratio, "robustness": wrong.ratio}
