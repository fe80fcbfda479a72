"""From a long or wide table to a checked panel, with a row for each person and a column for each wave."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError, listing
from bayesrisk.families.mixture.data import censoring, controls, unusual_values
from bayesrisk.families.mixture.data.waves import Waves, of_columns, read_waves
from bayesrisk.families.mixture.keys import DataKeys, ModelKeys
from bayesrisk.limits import CONTROL_CATEGORIES, WAVES, check
from bayesrisk.people.membership import ONE_VALUE
from bayesrisk.privacy import private
from bayesrisk.tables import Table
from bayesrisk.tables.covariates import Covariates

_SPARSEST, _SMALL_PANEL = 100, 10**7  # cells for each value, and the size below which that does not matter
_EXPLAINED = 1e-9


def read(table: Table, keys: DataKeys, model_keys: ModelKeys) -> tuple[xr.Dataset, list[str]]:
    """``value`` is the outcome after any log, with NaN for a gap.

    The earnings process estimates the controls' effects itself. For the types alone, they are taken out here unless
    some values are censored.
    """
    keys.check_together()
    order_matters = bool(model_keys.lag) or (keys.window or 1) > 1
    limits = censoring.read_limits(table, keys)
    cells = np.column_stack([_outcome(table, name, keys.log, limits) for name in keys.columns])
    notes = _blank_incomplete(table, keys, cells)
    person, people = _people(table, keys)
    waves = _waves(table, keys, model_keys, order_matters)
    _refuse_repeats(table, keys, person, people, waves)

    # From here on, each value is known by its row and column in the table, in the order of the panel.
    row, column = np.nonzero(~np.isnan(cells))
    if not len(row):
        raise InputError(f"There are no values of {listing(map(repr, keys.columns))} in {table.name}. Check 'outcome'.")
    wave = waves.codes[row] + column
    order = np.lexsort((wave, person[row]))
    row, column, wave = row[order], column[order], wave[order]
    raw = cells[row, column]
    if not (exact := (raw > limits[0, row]) & (raw < limits[1, row])).any():
        raise InputError("Every value lies at or beyond a limit of 'censored'. Give the limits in the outcome's units.")
    kept_people = np.bincount(person[row], minlength=len(people)) > 0
    kept_waves = np.bincount(wave, minlength=len(waves.labels)) > 0
    notes += waves.notes
    notes += _gap_notes(table, keys, cells, people[~kept_people], waves.labels[~kept_waves])
    has_process = model_keys.has_process(keys, int(kept_waves.sum()))
    notes += waves.spacing_notes(kept_waves) if order_matters and not has_process else []
    place = (kept_people.cumsum() - 1)[person[row]], (kept_waves.cumsum() - 1)[wave]
    data = xr.Dataset(coords={"person": people[kept_people].to_numpy(), "wave": waves.labels[kept_waves].to_numpy()})
    _refuse_sparse(table, keys, data, len(raw))
    _refuse_long(table, keys, data.sizes["wave"])
    if has_process:
        times = np.arange(len(waves.labels), dtype=float) if waves.times is None else waves.times
        data["time"] = ("wave", times[kept_waves])

    values = np.log(raw) if keys.log else raw
    codes = unusual_values.codes(raw[exact])
    plain = exact & ~np.isin(raw, codes)
    notes += unusual_values.coded(codes, raw) + unusual_values.heaps(raw[plain], wave[plain])
    notes += unusual_values.outliers(table, values[plain], raw[plain], row[plain])
    if keys.censored:
        notes.append(censoring.note(raw, limits[:, row]))
        data["lower"], data["upper"] = (_laid_out(data, place, each) for each in limits[:, row])
    data["value"] = _laid_out(data, place, values)
    if (weights := keys.read_weights(used := table.rows(row))) is not None:
        remedy = "A person's values are one observation, so give each person one weight, such as the longitudinal one."
        data["case_weight"] = ("person", used.by_person(str(keys.weight), weights, place[0], remedy))
    if keys.regressors:
        rows, position = np.unique(row, return_inverse=True)
        columns = Covariates.read(table.rows(rows), keys.regressors, None, keys.categories or (), CONTROL_CATEGORIES)
        data["controls"] = columns.rows(position).to_variable("cell")
        if np.ptp(values - controls.fitted_values(data)[place]) < _EXPLAINED * np.ptp(values):
            raise InputError("The controls explain the outcome exactly, so nothing is left to model. Remove some.")
    if keys.cluster is not None:
        remedy = "Give each person one cluster."
        data["cluster"] = ("person", used.by_person(keys.cluster, used.clusters(keys.cluster), place[0], remedy))
    if model_keys.membership:
        rows, first = np.unique(row, return_index=True)
        traits = Covariates.read(used := table.rows(rows), model_keys.membership)
        data["traits"] = traits.by_person(used, place[0][first], ONE_VALUE).to_variable("person", "trait_column")
    return data if has_process else controls.taken_out(data), notes


def _outcome(table: Table, name: str, log: bool, limits: Array) -> Array:
    values = table.numbers(name).clip(*limits)
    if log and (bad := values <= 0).any():
        codes = listing(f"{value:.10g}" for value in np.unique(values[bad])[:4])
        remedy = (
            f"Empty such cells or set 'missing' to {{ \"{name}\" = [{codes}] }}, and they count as missing waves. If "
            "the column is a log already, remove 'log'."
        )
        raise table.error(name, bad, "is not positive, so it has no logarithm", remedy)
    return values


def _blank_incomplete(table: Table, keys: DataKeys, cells: Array) -> list[str]:
    """A value without its controls has no residual, so it becomes a missing wave."""
    notes = []
    for name in keys.regressors:
        lost = Covariates.is_missing(table, name) & ~np.isnan(cells).all(axis=1)
        if lost.any():
            cells[lost] = np.nan
            notes.append(f"The control {name!r} is empty in {table.place(lost)}, so the outcome is left out there.")
    return notes


def _people(table: Table, keys: DataKeys) -> tuple[Array, pd.Index]:
    if keys.person is None:
        return np.arange(len(table.frame)), pd.Index(np.arange(1, len(table.frame) + 1))
    return table.labels(keys.person, "person")


def _waves(table: Table, keys: DataKeys, model_keys: ModelKeys, order_matters: bool) -> Waves:
    if keys.period is None:
        return of_columns(keys.columns, len(table.frame))
    if model_keys.process != "types":  # the earnings process is the same backwards, so two waves need no order
        order_matters = (keys.window or 1) > 1 or (model_keys.rho != 0 and table.column(keys.period).nunique() > 2)
    return read_waves(table, keys.period, keys.date_format, order_matters)


def _refuse_repeats(table: Table, keys: DataKeys, person: Array, people: pd.Index, waves: Waves) -> None:
    pairs = pd.Index(person.astype(np.int64) * len(waves.labels) + waves.codes)
    if pairs.is_unique:
        return
    repeated = pairs.duplicated(keep=False)
    n, count = int(repeated.argmax()), pairs[repeated].nunique()
    who = f"In {table.name}, {table.place(pairs == pairs[n])}: person {people[person[n]]} has more than one row"
    if keys.period is None:
        raise InputError(f"{who}. For a long panel, name the column of periods in 'period', with one 'outcome'.")
    others = f", and {count - 1} more pairs of person and period repeat" if count > 1 else ""
    raise InputError(f"{who} for period {waves.labels[waves.codes[n]]}{others}. Keep one row of each, or merge them.")


def _gap_notes(table: Table, keys: DataKeys, cells: Array, people: pd.Index, waves: pd.Index) -> list[str]:
    empty = np.isnan(cells)
    if not empty.any():
        return []
    if not keys.has_periods:
        return [f"{empty.sum()} rows of {table.name} have no value, and are left out: {table.place(empty[:, 0])}."]
    notes = [f"{empty.sum()} values are missing, in {table.place(empty.any(axis=1))}. They count as missing waves."]
    if len(people):
        who = private(f": {listing(people, limit=5)}")
        notes.append(f"{len(people)} people have no value in any wave, and are left out{who}.")
    if len(waves):
        notes.append(f"Nobody has a value in {listing(waves)}, so that is not counted as a wave.")
    return notes


def _refuse_sparse(table: Table, keys: DataKeys, data: xr.Dataset, values: int) -> None:
    people, waves = data.sizes["person"], data.sizes["wave"]
    if people * waves > max(_SMALL_PANEL, _SPARSEST * values):
        raise InputError(
            f"Column {keys.period!r} of {table.name} has {waves} periods, but a person has {values / people:.1f} "
            "values on average. Name a column of waves that people share, such as the year."
        )


def _refuse_long(table: Table, keys: DataKeys, waves: int) -> None:
    what = f"The panel in {table.name} has {{}} waves" if keys.window is None else "'window' is {}"
    remedy = "Use longer periods, such as years, choose some waves with 'where', or set a short 'window'."
    check(min(keys.window or waves, waves), WAVES, what, remedy)


def _laid_out(data: xr.Dataset, place: tuple[Array, Array], values: Array) -> xr.Variable:
    panel = np.full((data.sizes["person"], data.sizes["wave"]), np.nan)
    panel[place] = values
    return xr.Variable(("person", "wave"), panel)
