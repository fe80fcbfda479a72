"""Work on a spare core gives what it would have given in turn."""

import json
import os
import re
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest

import bayesrisk as br
from bayesrisk.cli.specification import read_document
from bayesrisk.inference.parallel import forks

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def test_outcomes_keep_their_order_and_copies_need_permission():
    works = [partial(lambda n: (n, os.getpid()), n) for n in range(7)]
    with forks.allowed(3), forks.spread(works) as wait:
        numbers, processes = zip(*wait(), strict=True)
    assert numbers == tuple(range(7)) and len(set(processes) - {os.getpid()}) == 3
    with forks.spread(works) as wait:
        assert wait() == [(n, os.getpid()) for n in range(7)]


def test_a_copy_that_dies_or_fails_leaves_the_work_to_its_parent():
    parent = os.getpid()
    with forks.allowed(2):
        with forks.aside(lambda: "done" if os.getpid() == parent else os._exit(9)) as wait:
            assert wait() == "done"
        with forks.aside(lambda: 1 / 0) as wait, pytest.raises(ZeroDivisionError):
            wait()


def test_a_copy_ends_when_its_outcome_is_no_longer_wanted():
    before = set(psutil.Process().children())
    with pytest.raises(KeyboardInterrupt), forks.allowed(2), forks.aside(partial(time.sleep, 600)):
        (copy,) = set(psutil.Process().children()) - before
        raise KeyboardInterrupt
    assert not copy.is_running()


@pytest.mark.slow
def test_the_command_gives_one_run_and_one_report_on_any_number_of_cores(tmp_path):
    found = []
    for cores in (1, 2):
        folder, short = tmp_path / str(cores), ["--set", "sampling.draws=100", "--set", "sampling.tune=200"]
        command = ["fit", "market", "--set", f"sampling.cores={cores}", *short, "--out", str(folder), "--json"]
        ran = subprocess.run([sys.executable, "-m", "bayesrisk", *command], capture_output=True, check=True)
        images = re.findall(r'base64,([^"]+)', (folder / "report.html").read_text(encoding="utf-8"))
        found.append((json.loads(ran.stdout) | {"seconds": None}, images))
    assert found[0] == found[1] and len(images) == 10


def test_option_quotes_give_the_same_distributions_and_notes_on_any_number_of_cores():
    quotes = br.dataset("simulated_options")
    quotes = quotes[quotes["expiry"].isin(quotes["expiry"].unique()[:5])].iloc[:-17]  # too few strikes in the last
    keys, found = read_document("options", [])[2]["data"], []
    keys = {key: value for key, value in keys.items() if key not in ("dataset", "settlement")}
    for cores in (1, 3):
        with forks.allowed(cores), pytest.warns(br.DataWarning) as notes:
            neutral = br.RiskNeutral(quotes, **keys)
        found.append((neutral.chains.to_csv(), neutral.quotes.to_csv(), [str(note.message) for note in notes]))
    assert found[0] == found[1] and len(neutral.chains) == 4 and any("Left out" in note for note in found[1][2])
