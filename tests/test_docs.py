"""Runs every Python sample and every `oltsp` command in the manual, page by page."""

import re
import shlex
import shutil
from pathlib import Path

import networkx
import pytest

import baselines
import oltsp_env
import training
from tests import cases, towns
from training.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


@pytest.mark.parametrize("page", [*filter(has_samples, PAGES)], ids=lambda page: page.name)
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
            exec(compile(code, page.name, "exec"), names)
        elif kind == "json":
            Path("instance.json").write_text(code)
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("LOG="):
                log = line.removeprefix("LOG=").strip('"')
            if kind == "sh" and line.startswith("oltsp "):
                words = shlex.split(line.replace("$LOG", log), comments=True)
                assert oltsp(*words[1:], as_json=False)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_exist(page):
    text = page.read_text("utf-8")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for path in re.findall(r"`((?:oltsp_env|baselines|training|tests)/[\w/.]*)`", text):
        assert (ROOT / path).exists(), path
    tests = "".join(file.read_text("utf-8") for file in (ROOT / "tests").rglob("*.py"))
    for name in re.findall(r"`(test_\w+)`", text):
        assert f"def {name}(" in tests, name


def test_the_reference_lists_every_public_name_and_command():
    listed = set(re.findall(r"`([\w -]+)`", (ROOT / "docs" / "reference.md").read_text("utf-8")))
    public = {*oltsp_env.__all__, *baselines.__all__, *training.__all__}
    assert public | {f"oltsp {name}" for name in main.commands} <= listed


@pytest.mark.parametrize("name", main.commands)
def test_help_is_grouped_and_its_examples_parse(name, oltsp):
    text = oltsp(name, "--help", as_json=False)
    assert max(section.count("\n  --") for section in text.split("\n\n")) <= 20
    examples = text.split("Examples:")[1].strip().splitlines()
    for example in examples:
        main.commands[name].make_context(name, shlex.split(example)[2:])
