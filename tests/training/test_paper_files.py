"""Tables and figures as a paper needs them."""

import csv
import re
import shutil
import subprocess

import pandas
import pytest

import baselines
import training
from oltsp_env import read_log
from training.evaluation.reports.escaping import in_latex

LINE, SMALL = "OLTSP-Line-v0", {"episodes": 3, "n_requests": 3}
LABELS = ["$x^$", "Δ=0.1 ℓ2 1e\N{MINUS SIGN}3 中"]


@pytest.fixture(scope="module")
def study():
    policies = dict(zip(LABELS, ["nearest", "replan"], strict=True))
    return training.smoothness(policies, LINE, tries=1, evaluations=5, **SMALL)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_a_label_is_no_formula_in_any_picture_and_no_font_is_of_type_3(tmp_path, study):
    report = training.compare({LABELS[0]: "nearest"}, LINE, **SMALL)
    report.render(0, tmp_path / "film.gif", frames=2)
    report.render(0, tmp_path / "episode.pdf")
    report.figure().savefig(tmp_path / "means.pdf")
    study.save(tmp_path)
    figures = list(tmp_path.glob("*.pdf"))
    assert len(figures) == 4
    assert not any(b"/Type3" in figure.read_bytes() for figure in figures)
    assert report.figure()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore:Glyph")
def test_a_studys_page_shows_its_figure(tmp_path, study):
    study.save(tmp_path / "study.html")
    page = (tmp_path / "study.html").read_text("utf-8")
    assert ('src="data:image/png' in page, "Figure:" in page) == (True, False)


def test_latex_has_no_letter_that_pdflatex_lacks():
    assert in_latex(LABELS[1]) == r"$\Delta$=0.1 $\ell$2 1e$-$3 {[}U+4E2D{]}"
    assert in_latex("Zoë") == "Zoë"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_tables_compile_and_fit_an_article(tmp_path, study):
    names = ["la-swag", "replan", "shield:nearest"]
    training.compare(names, LINE, against="shield:nearest", **SMALL).save(tmp_path / "a.tex")
    training.benchmark(names[:2], episodes=1, tasks="OLTSP-City50-v0").save(tmp_path / "b.tex")
    study.save(tmp_path / "c.tex")
    letters = "\n\n".join(in_latex(chr(code)) for code in [*range(0x500), *range(0x2000, 0x2300)])
    body = rf"\input{{a}} \input{{b}} \input{{c}} {letters}"
    source = rf"\documentclass{{article}} \begin{{document}} {body} \end{{document}}"
    (tmp_path / "paper.tex").write_text(source, "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "paper"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True).stdout.decode("latin-1")
    assert "Transcript written" in log
    assert not re.findall(r"^!.*|Overfull \\hbox.*", log, re.MULTILINE)


def test_a_finish_keeps_a_policys_name():
    plain = baselines.make_policy("nearest")
    finished = [baselines.as_policy(plain, finish=rule) for rule in (True, "exact")]
    labels = ["Nearest(finish=True)", "Nearest(finish=exact)"]
    assert list(training.compare(finished[0], LINE, **SMALL).outcomes) == labels[:1]
    assert list(training.compare([plain, *finished], LINE, **SMALL).outcomes) == [
        "Nearest",
        *labels,
    ]


def test_saving_goes_through_a_link(tmp_path):
    (tmp_path / "paper.md").write_text("old numbers")
    (link := tmp_path / "table.md").symlink_to("paper.md")
    training.compare("nearest", LINE, **SMALL).save(link)
    assert link.is_symlink()
    assert "nearest" in (tmp_path / "paper.md").read_text("utf-8")


@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_label_is_no_formula_whatever_separates_the_cells(tmp_path, delimiter):
    rows = pandas.DataFrame({"t": [0, 1], "x": [1.0, 2.0], "y": 0.0, "who": "=x;=1+1;\t=2"})
    log = read_log(rows, time="t", xy="x,y", episode="who")
    training.compare("replan", instances=log).save(tmp_path / "rows.csv")
    lines = (tmp_path / "rows.csv").read_text().splitlines()
    cells = [cell for row in csv.reader(lines, delimiter=delimiter) for cell in row]
    assert any("1+1" in cell for cell in cells)
    assert not any(cell.startswith("=") for cell in cells)
