"""The text of each id's page, and of the index that lists the pages."""

from collections.abc import Iterable
from pathlib import Path

from oltsp_env.tasks.ids import IDS, PATTERN_IDS, TASK_IDS, TEST_SET_IDS
from scripts.environment_pages import interfaces
from scripts.environment_pages.drawn import drawn_section, outline
from scripts.environment_pages.examples import example_code
from scripts.environment_pages.markdown import paragraph, table
from scripts.environment_pages.scores import reference_ratios, scores_section

FOLDER = Path(__file__).parents[2] / "docs" / "environments"
_NOTICE = "<!-- `make pages` writes this file. To change it, edit scripts/environment_pages/. -->"


def all_pages() -> dict[str, str]:
    """Return the text of every page, by the name of its file."""
    pages = {f"{kind}.md": _page(env_id) for env_id, kind in IDS.items()}
    pages["index.md"] = _index()
    return {name: "\n\n".join([*blocks, _NOTICE]) + "\n" for name, blocks in pages.items()}


def _page(env_id: str) -> list[str]:
    return [
        f"# {env_id}",
        paragraph(f"""{_role(env_id)} A server must visit requests that appear over time, and finish
            as early as it can. [The glossary](../glossary.md) explains the terms."""),
        f"![Replan and the best offline route on one instance of {env_id}]({IDS[env_id]}.gif)",
        paragraph("""On the left, the policy Replan learns of each request only when it appears. On
            the right is the best route found with full knowledge of the same instance."""),
        f"```python\n{example_code(env_id)}\n```",
        "## The instances",
        *drawn_section(env_id),
        "## Actions",
        *interfaces.actions_section(env_id),
        "## Observations",
        *interfaces.observations_section(env_id),
        "## Rewards and the end",
        *interfaces.rewards_section(),
        "## Reference scores",
        *scores_section(env_id),
    ]


def _role(env_id: str) -> str:
    if env_id in TASK_IDS:
        return "This is one of the benchmark's standard tasks."
    if env_id in PATTERN_IDS:
        return "This is a task of the benchmark whose release times follow a learnable pattern."
    if IDS[env_id] == "instances":
        return "This environment plays instances of your own."
    return "This is an environment for training and experiments, with no fixed test set."


def _index() -> list[str]:
    return [
        "# Environments and tasks",
        paragraph("""Importing `oltsp_env` registers these Gymnasium ids. All of them follow
            [the same rules](../environment.md), and differ in the instances that they draw. The
            last two columns are the mean ratios of two reference policies: a policy's makespan
            divided by the offline optimum, so lower is better. Each id's page says how they were
            measured."""),
        "## Spaces",
        paragraph("""There is one id for each kind of space, one that mixes them, and one for your
            own instances. [Arguments](../environment.md#arguments) set the size and much else.
            The flower's id is listed with the standard tasks, since it is one of them. The
            mixture's scores leave out its large instances."""),
        _listing(env_id for env_id in IDS if env_id not in TEST_SET_IDS),
        "## Standard tasks",
        paragraph("""A *task* is an id that also has a fixed test set, on which
            [the benchmark](../benchmark.md) scores policies."""),
        _listing(TASK_IDS),
        "## Tasks with a pattern",
        paragraph("""In these tasks, the time at which a request appears
            [can be learned](../patterns.md) from numbers that are known in advance."""),
        _listing(PATTERN_IDS),
    ]


def _listing(env_ids: Iterable[str]) -> str:
    rows = []
    for env_id in env_ids:
        means = {name: f"{one.mean():.3f}" for name, one in reference_ratios(env_id).items()}
        link = f"[`{env_id}`]({IDS[env_id]}.md)"
        rows.append((link, *outline(env_id), means.get("replan", ""), means.get("la-swag", "")))
    return table(["Id", "Space", "Requests", "Replan", "LA-SWAG"], rows)
