"""`oltsp worst-case`."""

import shlex
from pathlib import Path
from typing import Any

import click

from training.cli import flags
from training.cli.grouped import command


@command(
    "worst-case",
    "--env OLTSP-Line-v0 --max-eta 0.1 --out worst.json",
    "--adversary trade-off --policy replan",
)
@click.argument("files", nargs=-1, type=flags.PATH)
@click.option("--adversary", metavar="NAME", help="smoothness, open-line or trade-off.")
@click.option("--policy", default="la-swag", show_default=True, help="A name or a checkpoint.")
@click.option("--max-eta", type=float, metavar="X", help="The largest prediction error allowed.")
@click.option("--max-time-error", type=float, metavar="T", help="Predict times, off by at most T.")
@click.option("--out", type=flags.PATH, help="Where to save the instance.")
@click.option("--simplified", type=flags.PATH, help="Where to save it on round numbers.")
@click.option(
    "--evaluations",
    type=click.IntRange(1),
    help="The search plays six times this many episodes [10000, or 200 past 12 requests].",
)
@flags.seed
@flags.environment
@flags.workers
@flags.as_json
def worst_case(policy: str, out: Path | None, as_json: bool, **given: Any) -> None:
    """Find an instance on which a policy does badly, by search or with an adversary.

    The search tries 1 to 5 requests unless --n-requests says otherwise. It starts
    from the instances in FILES too.
    """
    from oltsp_env.files import writable
    from training.cli import output
    from training.evaluation.worst_cases.search import budget_of
    from training.storage.files import write_json

    for path in filter(None, (out, given["simplified"])):
        writable(path)
    if bool(given["adversary"]) == bool(given["env"] or given["files"]):
        raise ValueError("give either --env ID or files, to search, or --adversary NAME")
    if given["adversary"] and given["simplified"]:
        raise ValueError("--simplified applies to a search, not to --adversary")
    budget_of("--max-eta", given["max_eta"])
    result, details = (_play_adversary if given["adversary"] else _search)(policy, given)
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
        is_told = bool(details.get("told", {}).get("release_process"))
        report["replay"] = _replay(policy, out, given, is_told)
    report["instance"] = instance
    if given["adversary"]:
        output.print_report(report, as_json)
        return
    simple = result.simplified()
    if given["simplified"]:
        write_json(given["simplified"], simple.instance.to_dict())
    if as_json:
        figures = {"ratio": simple.ratio_interval[0], "eta": simple.eta_interval[0]}
        figures |= {"instance": simple.instance.to_dict(), "events": simple.explain()}
        bound = {
            "lower_bound": result.lower_bound,
            "below_lower_bound": result.is_below_lower_bound,
            "by_size": [{"n_requests": n, "ratio": ratio} for n, ratio in result.by_size.items()],
            "still_rising": result.is_still_rising,
        }
        output.print_json(report | bound | {"simplified": figures})
        return
    del report["instance"]
    output.print_report(report, as_json)
    sizes = ", ".join(f"{n}: {ratio:.3f}" for n, ratio in result.by_size.items())
    click.echo(f"\nThe worst ratio found, by the number of requests allowed: {sizes}.")
    if result.is_still_rising:
        click.echo("It is still rising, so try more requests, as with --n-requests 1-12.")
    if result.is_below_lower_bound:
        click.echo(
            f"This is not yet the worst case: every policy reaches {result.lower_bound:.4g}."
        )
    click.echo(f"\nThe same case, simplified.\n\n{simple.explain()}")


def _search(name: str, given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Search for the instance on which the named policy has its highest ratio to the optimum.

    `given` holds the command's flags. Return the result, and a dict for the report whose entry
    "told" says what the policy was told in advance, such as the distribution of release times.
    """
    import training
    from oltsp_env import load_instance
    from training.cli import inputs

    arguments = inputs.environment_arguments(given) | inputs.run_arguments(given)
    arguments |= {key: given[key] for key in ("env", "max_eta", "max_time_error", "evaluations")}
    starts = [load_instance(path) for path in given["files"]]
    found = training.worst_case(name, instances=starts or None, **arguments)
    return found, {"told": found.told}


def _replay(policy: str, path: Path, given: dict[str, Any], is_told: bool) -> str:
    """Return the shell command that plays a policy again on the worst instance, saved at `path`.

    It repeats the search's seed from the flags `given`. `is_told` says that the policy was given
    the distribution of release times in the search, and then the flags for that are repeated too.
    """
    from oltsp_env.envs.description import PROCESS_NAMES

    words = ["oltsp", "compare", str(path), "--policies", policy]
    for key in ("seed", *(("env", *PROCESS_NAMES) if is_told else ())):
        words += [] if given[key] is None else [f"--{key}", str(given[key])]
    return shlex.join(words)


def _play_adversary(name: str, given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Play the named policy against --adversary, and return the result and extra report entries.

    `given` holds the command's flags. An adversary releases requests so as to raise the policy's
    ratio to the offline optimum.

    There are extra entries only for the adversary "trade-off", which plays two episodes. The
    entries are the ratios with right predictions ("consistency") and with wrong ones
    ("robustness"). The result is the episode with the higher ratio, or the one with right
    predictions if the other's prediction error exceeds --max-eta.
    """
    from baselines import make_adversary, make_policy, run
    from baselines.playing.adversaries import TradeOff
    from training.cli import inputs

    arguments = inputs.environment_arguments(given)
    max_eta = given["max_eta"]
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
