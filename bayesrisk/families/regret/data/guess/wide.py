"""A table with a row for each case, and a column for each attribute of each alternative."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.errors import listing
from bayesrisk.families.regret.data.categories import categories_in, is_text
from bayesrisk.families.regret.data.guess import trial
from bayesrisk.families.regret.data.guess.long import AVAILABLE, MOST_CATEGORIES
from bayesrisk.tables import names
from bayesrisk.tables.names import Groups
from bayesrisk.tables.survey import CHOICE, NO_ANSWER, PERSON, Draft, Survey

_OTHER_CHOICE = r"mode|alt|alternative|option|brand|product|route|supplier|depvar|pick(ed)?|preferred|pref|best"


@dataclass(frozen=True)
class Layout:
    groups: Groups
    tags: list[str]
    """What tells the alternatives apart in the columns' names, in order."""
    choice: str | list[str] | None
    labels: list[Any]
    """The chosen label that stands for each tag."""
    is_named: bool = False
    """Whether the columns' names hold the labels."""
    is_assumed: bool = False
    """Whether only their order links labels to tags."""


def find(survey: Survey) -> Layout | None:
    few = [name for name in survey.free if name and survey.count(name) <= trial.MOST_ALTERNATIVES]
    named = survey.all_named((*CHOICE, _OTHER_CHOICE), few)
    for choice in [*named, *(name for name in few if name not in named and survey.numbers(name) is None)]:
        labels = [text for text in survey.labels(choice, ["NA"]) if isinstance(text, str)]
        groups = names.by_label([name for name in survey.free if name != choice], labels)
        if tags := [text for text in labels if any(text in group for group in groups.values())]:
            return _with_unchosen(survey, Layout(groups, tags, choice, tags, is_named=True))
    grids = _grids(survey, survey.free)
    for groups, tags in grids:
        for stem, group in groups.items():
            others = {name: columns for name, columns in groups.items() if name != stem}
            is_choice = any(re.fullmatch(pattern, stem) for pattern in CHOICE) and len(group) == len(tags)
            if is_choice and others and _are_marks(survey, list(group.values())):
                return Layout(others, tags, [group[tag] for tag in tags], [_plain(tag) for tag in tags])
    for choice in named:
        labels = survey.labels(choice)
        found = [_linked(Layout(groups, tags, choice, []), labels) for groups, tags in grids]
        if layouts := [each for each in found if each is not None]:
            return layouts[0]
    if not grids or any(set(survey.labels(name)) <= {0, 1} for name in named):
        return None
    groups, tags = grids[0]
    return Layout(groups, tags, named[0] if named else None, [_plain(tag) for tag in tags])


def _with_unchosen(survey: Survey, layout: Layout) -> Layout:
    """An alternative that nobody chose has columns too, and belongs to the choice sets."""
    used = {name for group in layout.groups.values() for name in group.values()}
    for groups, tags in _grids(survey, [name for name in survey.free if name != layout.choice]):
        spelt = {names.words(text): text for text in layout.tags}
        if set(tags) > spelt.keys() and used <= {name for group in groups.values() for name in group.values()}:
            return replace(layout, groups=groups, tags=tags, labels=[spelt.get(tag, tag) for tag in tags])
    return layout


def _grids(survey: Survey, columns: list[str]) -> list[tuple[Groups, list[str]]]:
    """Each way to lay the names out by attribute and alternative. The best has most alike columns in each group."""
    found = [_grid(groups) for groups in (*names.by_number(columns), *names.by_word(columns)) if groups]

    def merit(groups: Groups) -> tuple[float, float]:
        unlike = float(np.mean([_unlike(survey, group) for group in groups.values()]))
        return sum(map(len, groups.values())) * (1 - min(0.5, unlike)), -unlike

    return sorted(found, key=lambda grid: merit(grid[0]), reverse=True)


def _grid(groups: Groups) -> tuple[Groups, list[str]]:
    """The tags that the most columns agree on, and the groups that have no others."""

    def within(group: dict[str, str]) -> Groups:
        return {stem: other for stem, other in groups.items() if other.keys() <= group.keys()}

    core = max(groups.values(), key=lambda group: sum(map(len, within(group).values())))
    return within(core), sorted(core, key=int) if all(map(str.isdecimal, core)) else list(core)


def _unlike(survey: Survey, columns: dict[str, str]) -> float:
    """How much the columns differ in size. Those of one attribute are alike, and those of one alternative are not."""
    sizes = [np.abs(values).mean() if len(values := survey.values(name)) else 0.0 for name in columns.values()]
    return float(np.std(np.log(np.add(sizes, 0.01 * max(sizes) + 1e-12))))


def _are_marks(survey: Survey, columns: list[str]) -> bool:
    return bool(np.mean(np.nansum([survey.table.flags(name) for name in columns], axis=0) == 1) > 0.8)


def _plain(tag: str) -> Any:
    return int(tag) if tag.isdecimal() else tag


def _linked(layout: Layout, labels: list[Any]) -> Layout | None:
    """With the label of each tag: one that ends in it, as choice1 does in 1, or else the one in the same place."""
    tags = [str(_plain(tag)) for tag in layout.tags]
    by_end = {str(_plain(group[-1])): text for text in labels if (group := names.parts(text)) and str(text)[0] != "-"}
    counts_from_0 = 0 in labels and "0" not in tags and set(labels) <= set(range(len(tags)))
    if sum(tag in by_end for tag in tags) >= max(2, len(labels) / 2) and not counts_from_0:
        example = next(by_end[tag] for tag in tags if tag in by_end)
        prefix = re.sub(r"[^\W_]$|\d+$", "", example) if isinstance(example, str) else ""
        return replace(layout, labels=[by_end.get(tag, _plain(prefix + tag)) for tag in tags])
    if len(labels) > len(tags):
        labels = [text for text in labels if not re.fullmatch(NO_ANSWER, str(text))]
    if len(labels) < len(tags) and set(labels) <= set(range(first := int(0 not in labels), first + len(tags))):
        labels = list(range(first, first + len(tags)))
    return replace(layout, labels=labels, is_assumed=True) if len(labels) == len(tags) else None


def describe(draft: Draft, survey: Survey, layout: Layout) -> None:
    groups, tags, choice = dict(layout.groups), layout.tags, layout.choice
    for name in (name for group in groups.values() for name in group.values()):
        survey.take(name)
    available = next((groups.pop(stem) for stem in list(groups) if re.fullmatch(AVAILABLE, stem)), {})
    texts = [stem for stem, group in groups.items() if any(is_text(survey.table, name) for name in group.values())]
    levels = {stem: categories_in(survey.table, list(groups[stem].values())) for stem in texts}
    groups = {
        stem: group
        for stem, group in groups.items()
        if (1 < len(levels[stem]) <= MOST_CATEGORIES if stem in texts else _varies(survey, group, tags))
    }
    labels = layout.labels
    if isinstance(choice, str) and (numeric := {stem: group for stem, group in groups.items() if stem not in texts}):
        tags = _tested(draft, survey, replace(layout, groups=numeric), available)
    elif layout.is_assumed:
        draft.doubts.append(f"Check that {_meanings(layout, labels)}. Only the order of the columns suggests it.")

    marks = isinstance(choice, list)
    draft.need("choice", choice, "1 for the chosen alternative" if marks else "the label of the chosen alternative")
    draft.set("person", survey.named(PERSON), "who chose; errors are clustered by it")
    draft.set("alternatives", labels, "their labels, in the order of the columns below")
    if available:
        draft.set("available", [available.get(tag, 1) for tag in tags], "1 where it is on offer")
    attributes = {stem or "x": [group.get(tag, 0) for tag in tags] for stem, group in groups.items()}
    draft.need("attributes", attributes or None, "each one's column for each alternative", {"cost": ["A", "B"]})
    bases = {stem: levels[stem][0] for stem in groups if stem in texts}
    draft.set("categories", bases or None, "the base of each attribute that is a category")
    if partial := [stem for stem, group in groups.items() if len(group) < len(tags)]:
        draft.doubts.append(f"Some alternatives have no column for {listing(partial)}, and were given 0.")
    if isinstance(choice, str):
        strays = [text for text in survey.labels(choice) if text not in labels]
        if strays and all(re.fullmatch(NO_ANSWER, str(text)) for text in strays):
            draft.declare_missing(survey, {choice: strays}, "no alternative has such a label")


def _varies(survey: Survey, columns: dict[str, str], tags: list[str]) -> bool:
    """Whether it is of numbers that differ between alternatives, and not only as their constants would."""
    if any(survey.numbers(name) is None for name in columns.values()):
        return False
    x = _stacked(survey, columns, tags)
    gaps = np.nan_to_num(x - x[:, :1])
    return bool(np.ptp(gaps, axis=0).any() or np.isnan(x[:, 0]).all())


def _stacked(survey: Survey, columns: dict[str, str], tags: list[str], otherwise: float = 0.0) -> Array:
    absent = np.full(len(survey.table.frame), otherwise)
    lines = (survey.numbers(columns[tag]) if tag in columns else None for tag in tags)
    return np.column_stack([absent if line is None else line for line in lines])


def _tested(draft: Draft, survey: Survey, layout: Layout, available: dict[str, str]) -> list[str]:
    """The tags in the order in which the choices make most sense, if nothing but their order links them to labels."""
    rows = slice(trial.MOST_CASES)
    x = np.stack([_stacked(survey, group, layout.tags)[rows] for group in layout.groups.values()], axis=2)
    offered = (_stacked(survey, available, layout.tags, 1.0)[rows] != 0) & ~np.isnan(x).any(axis=2)
    attempt, labels = trial.Trial(list(layout.groups), x, offered), layout.labels
    chosen = survey.positions(str(layout.choice), labels)[rows]
    if not layout.is_assumed:
        draft.doubts += attempt.doubts(chosen)
        return layout.tags
    order, is_clear = attempt.best_order(chosen)
    layout = replace(layout, tags=[layout.tags[n] for n in order])
    if is_clear:
        draft.notes.append(f"The choices make most sense if {_meanings(layout, labels)}.")
    else:
        draft.doubts.append(f"Check that {_meanings(layout, labels)}. The choices themselves do not settle it.")
    return layout.tags


def _meanings(layout: Layout, labels: list[Any]) -> str:
    pairs = (f"{label} means {tag}" for label, tag in zip(labels, layout.tags, strict=True))
    return f"in {layout.choice!r}, {listing(pairs)}"
