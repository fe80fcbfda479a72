"""In a real Jupyter kernel, where no script is the main module, and figures are shown by their value."""

import base64
from pathlib import Path

import pytest
from jupyter_client.manager import run_kernel

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture(scope="module")
def cell():
    """A function that runs code, and gives all that the notebook would show."""

    def run(code):
        messages = []
        reply = client.execute_interactive(code, output_hook=messages.append, timeout=300)["content"]
        assert reply["status"] == "ok", reply
        return [each["content"]["data"] for each in messages if each["msg_type"] in ("execute_result", "display_data")]

    with run_kernel() as client:
        run(f"import bayesrisk as br\nfit = br.load({str(FIXTURES / 'format-1-nuts')!r})")
        yield run


@pytest.mark.parametrize("setup", ["", "%matplotlib inline"])
@pytest.mark.parametrize("plot", ["fit.plot()", "fit.plot('trace')", "fit.predictive_check(replications=20).plot()"])
def test_a_plot_shows_as_one_picture(cell, setup, plot):
    cell(setup)
    (shown,) = cell(plot)
    assert base64.b64decode(shown["image/png"])[1:4] == b"PNG"


def test_workers_take_a_function_that_the_notebook_defined(cell):
    cell("from bayesrisk.inference.parallel import parallel_map\noffset = 10\ndef shifted(x):\n    return x + offset")
    assert cell("parallel_map(shifted, [1, 2, 3], 2, None)") == [{"text/plain": "[11, 12, 13]"}]


def test_a_progress_bar_needs_no_widgets(cell):
    shown = cell(
        "model = br.MixtureGarch(br.dataset('us_market'), log_excess='Mkt-RF', units='percent', components=1)\n"
        "other = model.estimate(errors='bootstrap', replications=10, cores=1)"
    )
    assert "<progress" in str(shown) and "ipywidgets" not in str(shown)
