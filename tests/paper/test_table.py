"""Tables of several fits. Each file is read back, and the LaTeX is compiled."""

import re
import shutil
import subprocess

import docx
import openpyxl
import pandas as pd
import pytest
from markdown_it import MarkdownIt

import bayesrisk as br
from bayesrisk.report import markup
from tests.common import command

HAS_LATEX = all(map(shutil.which, ["pdflatex", "kpsewhich", "pdftotext"])) and all(
    subprocess.run(["kpsewhich", name], capture_output=True).stdout for name in ("booktabs.sty", "article.cls")
)
ODD = {"beta[time]": "time_in 100% & more", "beta[cost]": "=1+1 <b>$x$</b> | *a*", "constant": "[Mode] #{~^\\}"}


@pytest.fixture(scope="module")
def odd(fits):
    return br.table({"A_1 & 5%": fits["Long"], "=B": fits["Bayes"]}, rows=ODD, stars=True)


def test_it_holds_each_fits_own_numbers_in_their_order(fits):
    table = br.table(fits, stars=True)
    for name, fit in fits.items():
        own = table.estimates.xs(name, level="model")
        pd.testing.assert_frame_equal(own, fit.summary()[own.columns])
    cells, wait = table.cells, fits["Long"].summary().loc["beta[wait]"]
    assert list(cells.index[:6]) == ["beta[time]", "", "beta[wait]", "", "beta[cost]", ""]
    assert cells.iloc[2:4, :2].to_numpy().tolist() == [["", f"{wait['estimate']:.3f}***"], ["", f"({wait['sd']:.3f})"]]
    assert "*" not in "".join(cells["Bayes"]) and cells.loc["Observations"].tolist() == ["210"] * 3
    assert cells.loc["BIC", "Long"] == f"{fits['Long'].criteria['bic']:.2f}"
    assert "Long: robust standard errors in parentheses" in repr(table) and "Bayes: posterior means" in repr(table)


def test_a_small_coefficient_keeps_two_digits_of_its_error(fits):
    assert re.fullmatch(r"\(0\.000\d\d\)", br.table(fits).cells.iloc[1, 0])


def test_stars_follow_the_p_value(fits):
    p = fits["Long"].contrast(lambda p: p["beta[cost]"])["p_value"].item()
    cell = br.table(fits, rows=["beta[cost]"], stars=[p / 1.01, p * 1.01, 0.9]).cells.loc["beta[cost]", "Long"]
    assert cell.count("*") == 2


def test_rows_statistics_and_contrasts_have_the_users_names_and_order(fits):
    options = {"rows": {"constant": "Mode", "beta[time]": "Time"}, "statistics": {"aic": "Akaike", "observations": "N"}}
    table = br.table(
        fits, **options, contrasts={"Gap": lambda p: p["beta[wait]"] - p["beta[time]"]}, uncertainty="interval"
    )
    names = ["Mode (air)", "Mode (bus)", "Mode (train)", "Time", "Gap", "Akaike", "N"]
    assert [name for name in table.cells.index if name] == names and table.cells.loc["Gap", "Short"] == ""
    lower, upper = fits["Bayes"].summary().loc["constant[air]", ["lower", "upper"]]
    assert table.cells.iloc[1, 2] == f"[{lower:.3f}, {upper:.3f}]"


def test_quantities_of_one_name_share_a_row_unless_a_model_has_both(fits, normal_estimate):
    table = br.table(
        {"Logit": fits["Long"], "GARCH": normal_estimate}, rows={"beta[time]": "B", "mu": "B"}, statistics=[]
    )
    assert table.cells.shape == (2, 2) and (table.cells != "").all(axis=None)
    assert list(br.table(fits, rows={"beta[time]": "B", "beta[cost]": "B"}, statistics=[]).cells.index) == ["B", ""] * 2


def test_a_fit_that_failed_is_named_in_the_table(logit_of):
    with pytest.warns(br.ConvergenceWarning, match="Hasty: Not converged"):
        assert "Hasty cannot be relied on" in br.table({"Hasty": logit_of().sample(draws=20)}).to_latex()


@pytest.mark.skipif(not HAS_LATEX, reason="needs LaTeX with booktabs, and poppler")
def test_the_latex_compiles_and_labels_stay_text(odd, tmp_path):
    odd.save(tmp_path / "table.tex")
    body = r"\begin{table}\centering\caption{Estimates}\input{table}\end{table}"
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}" + body + r"\end{document}"
    )
    ran = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0 and "Overfull" not in ran.stdout, ran.stdout
    text = subprocess.check_output(["pdftotext", "-layout", "paper.pdf", "-"], cwd=tmp_path, text=True)
    assert re.search(r"time.in 100% & more", text) and "1 & 5%" in text and "=1+1 <b>$x$</b> | *a*" in text
    assert odd.cells.iloc[1, 0] in text


@pytest.mark.skipif(not HAS_LATEX, reason="pdflatex, booktabs or pdftotext is absent")
def test_greek_letters_and_signs_compile_under_pdflatex(fits, tmp_path):
    greek = "".join(mark for mark in map(chr, range(0x386, 0x3CF)) if mark.isalpha())
    labels = [greek[:35], greek[35:], "ϑϕϖϱϵµ β̂ x̄ σ² β₁ ρᵢ e⁻¹ ≤ ≥ ≠ ≈ ∞ \u2212 ± × é\x1b\u200b\x7f"]  # noqa: RUF001
    table = br.table(
        {"Δ": fits["Long"]}, rows=dict(zip(["beta[time]", "beta[cost]", "beta[wait]"], labels, strict=True))
    )
    body = table.to_latex() + "\n\n" + markup.to_latex(pd.DataFrame({"λ": 1.0}, labels))
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}" + body + r"\end{document}", encoding="utf-8"
    )
    ran = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, capture_output=True)
    assert ran.returncode == 0, ran.stdout
    text = subprocess.check_output(["pdftotext", "paper.pdf", "-"], cwd=tmp_path, encoding="utf-8")
    assert set("βδθλξπΓΣΨ≤∞") <= set(text) and text.count("x1b") == 2


def test_word_has_every_cell(odd, tmp_path):
    (grid,) = docx.Document(odd.save(tmp_path / "table.docx")).tables
    found = [[cell.text.replace("\u2212", "-") for cell in row.cells] for row in grid.rows]
    assert found == [["", *odd.cells.columns], *odd.cells.reset_index().to_numpy().tolist()]


def test_excel_has_numbers_in_full_and_no_formula(odd, tmp_path):
    sheet = openpyxl.load_workbook(odd.save(tmp_path / "table.xlsx")).active
    assert [sheet["B2"].value, sheet["B3"].value] == pytest.approx(odd.estimates.iloc[0, :2].tolist(), rel=1e-14)
    assert (sheet["B2"].number_format, sheet["B3"].number_format) == ('0.00000"***"', '"("0.00000")"')
    assert (sheet["C1"].value, sheet["A4"].value) == ("=B", ODD["beta[cost]"])
    assert "f" not in {cell.data_type for row in sheet for cell in row}


def test_markdown_and_html_show_labels_as_text(odd):
    for html in (MarkdownIt("gfm-like", {"linkify": False}).render(odd.to_markdown()), odd._repr_html_()):
        assert "=1+1 &lt;b&gt;$x$&lt;/b&gt; | *a*</td>" in html and "A_1 &amp; 5%</th>" in html


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rows": ["bta"]}, "none of the fits has"),
        ({"rows": []}, "names nothing"),
        ({"statistics": ["r2"]}, "'statistics' names 'r2'"),
        ({"uncertainty": "se"}, "'uncertainty'"),
        ({"contrasts": {"x": lambda p: p["gamma"]}}, "no quantity 'gamma'"),
    ],
)
def test_what_cannot_be_shown_is_refused(fits, options, message):
    with pytest.raises(br.InputError, match=message):
        br.table(fits, **options)


def test_a_file_is_replaced_only_if_asked(odd, tmp_path):
    path = odd.save(tmp_path / "table.csv")
    assert pd.read_csv(path)["estimate"].tolist() == pytest.approx(odd.estimates["estimate"].tolist())
    for name, message in (("table.csv", "exists already"), ("table.doc", r"End the name with \.tex")):
        with pytest.raises(br.InputError, match=message):
            odd.save(tmp_path / name)


def test_the_commands_read_saved_runs(fits, tmp_path):
    runs = [fits[name].save(tmp_path / name) for name in ("Short", "Long")]
    options = ["--row", "beta[time]=Time (a=b)", "--row", "beta[cost]", "--statistic", "bic", "--stars"]
    ran = command("table", *runs, *options, "--out", tmp_path / "t.tex", "--out", tmp_path / "t.docx")
    rows = {"beta[time]": "Time (a=b)", "beta[cost]": "beta[cost]"}
    same = br.table({run.name: fits[run.name] for run in runs}, rows=rows, statistics=["bic"], stars=True)
    assert ran.out == f"{same!r}\n" and (tmp_path / "t.tex").read_text() == same.to_latex()
    assert "Give a --name for each" in command("table", *runs, "--name", "Only").err
    assert command("overlay", *runs, "--out", tmp_path / "both.pdf").code == 0
    assert (tmp_path / "both.pdf").read_bytes().startswith(b"%PDF")


def test_a_caution_follows_its_fit_into_the_table(estimate, fits):
    finding = estimate.assessment.loc["identification", "finding"]
    assert f"Caution on the identification of A, B: {finding}" in repr(br.table({"A": estimate, "B": estimate}))
    assert "identification" not in repr(br.table({"Long": fits["Long"]}))


def test_it_says_which_log_likelihoods_cannot_be_compared(fits, logit_of):
    trips = br.dataset("travel_mode")
    both = fits | {"Half": logit_of(trips[trips["traveller"] <= 105]).estimate()}
    assert "cannot be compared between (Short, Long, Bayes) and Half" in repr(br.table(both))
    for table in (br.table(fits), br.table(both, statistics=["observations"])):
        assert "cannot be compared" not in repr(table)


def test_it_says_where_a_sign_has_another_meaning(fits, logit_of):
    both = {"Logit": fits["Long"], "Regret": logit_of(rule="classic").estimate()}
    assert "In Regret it is added to regret" in repr(br.table(both, rows=["constant"]))
    assert "rows of constant" not in repr(br.table(both, rows=["beta"]))
