"""`oltsp worst-case`."""

from pathlib import Path
from typing import Any

import click

from training.cli import flags


@click.command("worst-case")
@click.option("--adversary", metavar="NAME", help="smoothness, open-line or trade-off.")
@click.option("--policy", default="la-swag", show_default=True, help="A name or a checkpoint.")
@click.option("--max-eta", type=float, metavar="X", help="The largest prediction error allowed.")
@click.option("--out", type=flags.PATH, help="Where to save the instance.")
@flags.seed
@flags.environment
@flags.as_json
def worst_case(policy: str, seed: int, out: Path | None, as_json: bool, **given: Any) -> None:
    """Find an instance on which a policy does badly."""
    from training.cli import output
    from training.files import writable, write_json

    if out is not None:
        writable(out)
    result, details = _play_adversary(policy, seed, given)
    report = {"policy": policy, "ratio": result.ratio, "eta": result.eta, **details}
    instance = result.instance.to_dict()
    if out is not None:
        write_json(out, instance)
        report["path"] = str(out)
    output.print_report({**report, "instance": instance}, as_json)


def _play_adversary(name: str, seed: int, given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    from baselines import make_adversary, run
    from baselines.adversaries import TradeOff
    from oltsp_env import checks
    from training.cli import inputs
    from training.policies import load_policy

    arguments, max_eta = inputs.environment_arguments(given), given["max_eta"]
    if arguments.pop("closed", False):
        raise ValueError("--closed does not apply: the adversaries play the open variant")
    if max_eta is not None:
        checks.number("--max-eta", max_eta, 0)
        if given["adversary"] == "smoothness":
            arguments["eta"] = min(max_eta, arguments.get("eta", 1 / 3))
    adversary = make_adversary(given["adversary"], **arguments)
    if not isinstance(adversary, TradeOff):
        return run(load_policy(name, seed), adversary), {}
    right, wrong = adversary.both_outcomes(load_policy(name, seed))
    allowed = [right] if max_eta is not None and wrong.eta > max_eta else [wrong, right]
    worst = max(allowed, key=lambda result: result.ratio)
    return worst, {"consistency": right.ratio, "robustness": wrong.ratio}
