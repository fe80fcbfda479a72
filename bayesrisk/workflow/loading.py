"""Open a saved run."""

import os
from pathlib import Path

from bayesrisk.errors import InputError
from bayesrisk.families import model_type
from bayesrisk.results import store
from bayesrisk.results.result import Result


def load(path: str | os.PathLike[str]) -> Result:
    """The Estimate or Posterior in a run folder, or in its ``fit.nc``, with its model and data.

    The original data file is not needed, and no code in the file is run.
    """
    path = Path(path).expanduser()
    run = store.read(path / store.FILE_NAME if path.is_dir() else path)
    try:
        model = model_type(run.specification["family"])._restore(run.data, run.specification)
        kind = model._problem.posterior_type if run.record.method == "nuts" else model._problem.estimate_type
        return kind(model, run.tree, run.record)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"The run in {path} is damaged, or a later release wrote it ({str(error).rstrip('.')}). Copy it again, or "
            "upgrade bayesrisk."
        ) from None
