"""`python -m benchmarks [NAME...]` prints the tables of docs/performance.md and docs/results.md."""

from collections.abc import Iterable

import click

from benchmarks import (
    cities,
    coverage,
    curves,
    first_run,
    large,
    learning,
    limit,
    live,
    logs,
    patterns,
    predictors,
    readme,
    results,
    robustness,
    scale,
    solver,
    speed,
    standard,
    threads,
    times,
    worst,
)

TABLES = {
    "first-run": first_run.rows,
    "readme": readme.rows,
    "steps": speed.step_rows,
    "wide": speed.wide_rows,
    "sizes": speed.size_rows,
    "scale": scale.rows,
    "growth": scale.growth_rows,
    "search": solver.search_rows,
    "known": solver.known_rows,
    "proofs": solver.proof_rows,
    "loads": solver.load_rows,
    "ring-loads": solver.ring_load_rows,
    "largest": solver.large_rows,
    "oracles": results.oracle_rows,
    "planner": large.planner_rows,
    "agent": large.agent_rows,
    "times": times.rows,
    "training": learning.step_rows,
    "threads": threads.rows,
    "train-policy": threads.training_rows,
    "patterns": patterns.rows,
    "seeing": patterns.seeing_rows,
    "wait": patterns.wait_rows,
    "attack": robustness.attack_rows,
    "edge": robustness.edge_rows,
    "robustness-cost": robustness.cost_rows,
    "limit": limit.rows,
    "limit-cost": limit.cost_rows,
    "coverage": coverage.rows,
    "curves": curves.rows,
    "reached": worst.known_rows,
    "plateau": worst.plateau_rows,
    "unseen": worst.unseen_rows,
    "worst": worst.rows,
    "field": predictors.field_rows,
    "objectives": predictors.objective_rows,
    "theta": worst.theta_rows,
    "gap": worst.gap_rows,
    "episodes": scale.episode_rows,
    "manhattan": cities.manhattan_rows,
    "cities": cities.rows,
    "logs": logs.rows,
    "live": live.rows,
    "live-growth": live.growth_rows,
    "feed": live.feed_rows,
    "standard": standard.rows,
    "others": standard.other_rows,
    "timed": standard.timed_rows,
    "slopes": worst.slope_rows,
    "settings": results.setting_rows,
}


def print_markdown(rows: Iterable[list[str]]) -> None:
    for index, row in enumerate(rows):
        print("| " + " | ".join(row) + " |", flush=True)
        if index == 0:
            print("|---" * len(row) + "|")
    print()


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(TABLES)))
def main(names: tuple[str, ...]) -> None:
    for name in names or TABLES:
        print_markdown(TABLES[name]())


if __name__ == "__main__":
    main()
