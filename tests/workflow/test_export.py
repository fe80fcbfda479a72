"""Tables and figures as files, users' text in them, and the report in a browser."""

import io
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrisk as br
from bayesrisk.report.markup import to_csv, to_latex, to_markdown
from tests.common import command

NAME = r"=1+$\frac$ <b>&_%|"


def test_text_stays_text_in_each_kind_of_table():
    table = pd.DataFrame({"@x": [-1.5e-7, 2.0], "note": ["+A1", "-3"]}, pd.Index([NAME, "[a]"], name="my_label"))
    assert to_csv(table).splitlines() == ["my_label,'@x,note", f"'{NAME},-1.5e-07,'+A1", "[a],2,-3"]
    assert to_markdown(table).splitlines()[2] == r"| =1+\$\\frac\$ \<b\>\&\_%\| | -1.500e-07 | +A1 |"
    assert to_latex(table).splitlines()[2:6] == [
        r"my\_label & @x & note \\",
        r"\hline",
        r"=1+\$\textbackslash{}frac\$ \textless{}b\textgreater{}\&\_\%\textbar{} & $-1.500 \times 10^{-7}$ & +A1 \\",
        r"{[}a{]} & $2.000$ & $-3$ \\",
    ]


@given(st.lists(st.text("ab=+-@|&\\$%{}1 \n", min_size=1, max_size=6), min_size=1, max_size=4, unique=True))
def test_any_labels_keep_a_tables_shape(labels):
    table = pd.DataFrame({"x": 1.0}, pd.MultiIndex.from_product([labels, [1]], names=["label", "n"]))
    for text, separator in ((to_markdown(table), r"\|"), (to_latex(table), "&")):
        bare = [re.sub(r"\\.", "", line) for line in text.splitlines() if "1.000" in line]
        assert [len(re.findall(separator, line)) for line in bare] == [4 if separator != "&" else 2] * len(labels)
    for cell in pd.read_csv(io.StringIO(to_csv(table)), dtype=str)["label"].dropna():
        assert not re.match(r"\s*([=@]|[+-].*[a-z])", cell, re.S)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    frame = br.dataset("travel_mode").rename(columns={"time": NAME}).replace({"air": NAME})
    keys = {"case": "traveller", "alternative": "mode", "choice": "choice", "attributes": [NAME, "wait", "cost"]}
    return br.RegretLogit(frame, **keys, numeraire="cost").sample().save(tmp_path_factory.mktemp("odd") / "run")


def test_export_writes_every_format_with_labels_as_they_are(run, tmp_path):
    import matplotlib

    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert command("export", run, "--out", tmp_path).code == 0
    for name in ("regret", "trace", "rank", "ess", "predictive_check", "sensitivity"):
        assert NAME in "".join(ElementTree.parse(tmp_path / f"{name}.svg").getroot().itertext())
        assert [(tmp_path / f"{name}.{kind}").read_bytes()[1:4] for kind in ("png", "pdf")] == [b"PNG", b"PDF"]
    assert {path.suffix for path in tmp_path.glob("summary.*")} == {".csv", ".md", ".tex"}
    assert (tmp_path / "summary.csv").read_text() == (run / "summary.csv").read_text()
    assert "overwrite" in command("export", run, "--out", tmp_path, "--format", "tex").err
    assert "Did you mean 'tex'" in command("export", run, "--format", "latex").err


def test_the_report_opens_and_prints_in_chromium(run, tmp_path):
    if not (browser := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)):
        pytest.skip("Chromium is not installed")
    probe = "onload = () => { document.title = [...document.images].map(i => i.naturalWidth > 0).join() + "
    probe += "'|' + (document.documentElement.scrollWidth <= innerWidth) }"
    page = (run / "report.html").read_text(encoding="utf-8")
    (tmp_path / "page.html").write_text(page.replace("</body>", f"<script>{probe}</script></body>"), encoding="utf-8")
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    options += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]

    def opened(action):
        arguments = [browser, *options, action, (tmp_path / "page.html").as_uri()]
        return subprocess.run(arguments, capture_output=True, text=True, timeout=120, check=True).stdout

    document = opened("--dump-dom")
    assert f"<title>{','.join(['true'] * 8)}|true</title>" in document and "<b>&amp;" not in document
    headings = ["Estimates", "More from the fit", "Diagnostics", "Predictive check", "Sensitivity to the priors"]
    assert re.findall("<h2>(.*?)</h2>", document) == [*headings, "Data", "Model and priors", "To reproduce"]
    opened(f"--print-to-pdf={tmp_path / 'page.pdf'}")
    assert 3 < len(re.findall(rb"/Type /Page\b", (tmp_path / "page.pdf").read_bytes())) < 12
