"""Runs the manual's samples and commands, and checks its links and its generated pages."""

import inspect
import re
import shlex
import shutil
from functools import cache
from pathlib import Path

import griffe
import gymnasium
import networkx
import pytest

import baselines
import oltsp_env
import training
from oltsp_env.envs.scalar import OLTSPEnv
from oltsp_env.envs.vector import OLTSPVectorEnv
from scripts.environment_pages.pages import FOLDER, all_pages
from scripts.environment_pages.scores import EPISODES
from scripts.real_signatures import RealSignatures
from tests import cases, towns
from training.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PACKAGES = oltsp_env, baselines, training
DOCUMENTED = {
    **{f"{home.__name__}.{name}": (home, name) for home in PACKAGES for name in home.__all__},
    **{
        f"{env.__module__}.{env.__name__}": (inspect.getmodule(env), env.__name__)
        for env in (OLTSPEnv, OLTSPVectorEnv)
    },
}


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


@cache
def text_of_the_tests():
    return "".join(file.read_text("utf-8") for file in (ROOT / "tests").rglob("*.py"))


def blocks_of(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def provide_hanoi():
    """Without the public data, a made-up town stands in."""
    if cases.DATA.is_dir():
        shutil.copy(cases.DATA / "roads" / "hanoi.graphml.gz", ".")
        return
    networkx.set_edge_attributes(town := towns.town(), 10.0, "travel_time")
    networkx.write_graphml(town, "hanoi.graphml.gz")


def has_samples(page):
    return any(kind == "python" or "oltsp " in code for kind, code in blocks_of(page))


@pytest.mark.parametrize("page", [*filter(has_samples, PAGES)], ids=name_of)
@pytest.mark.usefixtures("short_reports")
def test_the_samples_run(page, tmp_path, monkeypatch, oltsp):
    monkeypatch.chdir(tmp_path)
    names, log = {}, ""
    if page.name == "city.md":
        provide_hanoi()
    for kind, code in blocks_of(page):
        if kind == "python":
            # No sample asserts what a model has learned, which `benchmarks` measures.
            code = code.replace(".learn(20_000)", ".learn(1)")
            if page.parent == FOLDER:
                code = code.replace(f"episodes={EPISODES}", "episodes=2")
            exec(compile(code, page.name, "exec"), names)
        elif kind == "json":
            Path("instance.json").write_text(code)
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("LOG="):
                log = line.removeprefix("LOG=").strip('"')
            if kind == "sh" and line.startswith("oltsp "):
                words = shlex.split(line.replace("$LOG", log), comments=True)
                assert oltsp(*words[1:], as_json=False)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_and_paths_exist(page):
    text = page.read_text("utf-8")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for path in re.findall(r"`((?:oltsp_env|baselines|training|tests|scripts)/[\w/.]*)`", text):
        assert (ROOT / path).exists(), path
    for name in re.findall(r"`(test_\w+)`", text):
        assert f"def {name}(" in text_of_the_tests(), name


def test_the_reference_lists_every_public_name_and_command():
    listed = set(re.findall(r"`([\w -]+)`", (ROOT / "docs" / "reference.md").read_text("utf-8")))
    public = {*oltsp_env.__all__, *baselines.__all__, *training.__all__}
    assert public | {f"oltsp {name}" for name in main.commands} <= listed


def test_every_public_name_and_returned_class_has_its_docstring_on_the_site():
    text = "".join(page.read_text("utf-8") for page in (ROOT / "docs" / "api").glob("*.md"))
    shown = set(re.findall(r"^::: (\S+)", text, re.MULTILINE))
    assert set(DOCUMENTED) <= shown
    public = [getattr(*place) for place in DOCUMENTED.values()]
    for function in filter(inspect.isfunction, public):
        kind = function.__annotations__["return"]
        if inspect.isclass(kind) and kind.__module__.startswith(
            tuple(p.__name__ for p in PACKAGES)
        ):
            assert kind in public or f"{kind.__module__}.{kind.__name__}" in shown, kind


def test_the_site_shows_the_parameters_that_each_name_has_at_run_time():
    loader = griffe.GriffeLoader(
        search_paths=[ROOT], extensions=griffe.load_extensions(RealSignatures)
    )
    for package in PACKAGES:
        loader.load(package.__name__)
    for path, place in DOCUMENTED.items():
        subject = getattr(*place)
        # The `__new__` of a wrapper only chooses between a single and a vector version.
        has_init = inspect.isclass(subject) and inspect.isfunction(subject.__init__)
        real = inspect.signature(subject.__init__ if has_init else subject).parameters
        shown = [one.name for one in loader.modules_collection[path].parameters]
        assert [name for name in shown if name not in ("self", "cls")] == [
            name for name in real if name != "self"
        ], path


def test_the_generated_pages_are_up_to_date():
    committed = {page.name: page.read_text("utf-8") for page in FOLDER.glob("*.md")}
    assert committed == all_pages(), "run `make pages`"


def test_every_id_has_a_page_in_the_navigation_and_a_small_animation():
    navigation = (ROOT / "mkdocs.yml").read_text("utf-8")
    pages = {page.read_text("utf-8").splitlines()[0]: page for page in FOLDER.glob("*.md")}
    for env_id, spec in gymnasium.registry.items():
        if str(spec.entry_point).startswith("oltsp_env."):
            page = pages[f"# {env_id}"]
            assert name_of(page) in navigation
            assert page.with_suffix(".gif").stat().st_size < 150_000


def test_the_call_on_a_page_measures_the_scores_that_the_page_gives(capsys):
    page = FOLDER / "star.md"
    exec(blocks_of(page)[-1][1], {})
    means = re.findall(r"\| ([\d.]+) ±", page.read_text("utf-8"))
    printed = capsys.readouterr().out
    assert len(means) == 2
    assert all(mean in printed for mean in means)


@pytest.mark.parametrize("name", main.commands)
def test_help_is_grouped_and_its_examples_parse(name, oltsp):
    text = oltsp(name, "--help", as_json=False)
    assert max(section.count("\n  --") for section in text.split("\n\n")) <= 20
    examples = text.split("Examples:")[1].strip().splitlines()
    for example in examples:
        main.commands[name].make_context(name, shlex.split(example)[2:])


def test_every_page_is_in_the_sites_navigation():
    listed = set(re.findall(r"[\w/-]+\.md", (ROOT / "mkdocs.yml").read_text("utf-8")))
    pages = {page.relative_to(ROOT / "docs").as_posix() for page in (ROOT / "docs").rglob("*.md")}
    assert listed == pages
