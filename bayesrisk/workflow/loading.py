"""Open a saved run."""

import os
from pathlib import Path

from bayesrisk.families import model_type
from bayesrisk.results import store
from bayesrisk.results.result import Result


def load(path: str | os.PathLike[str]) -> Result:
    """The Estimate or Posterior in a run folder, or in its ``fit.nc``, with its model and data.

    The original data file is not needed, and no code in the file is run.
    """
    path = Path(path).expanduser()
    run = store.read(path / store.FILE_NAME if path.is_dir() else path)
    model = model_type(run.specification["family"])._restore(run.data, run.specification)
    kind = model._problem.posterior_type if run.record.method == "nuts" else model._problem.estimate_type
    return kind(model, run.tree, run.record)
