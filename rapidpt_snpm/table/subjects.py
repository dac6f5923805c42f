"""Signs that a table lists the same people more than once."""

import re
from collections.abc import Sequence

import numpy as np

from .cells import Table, key, missing_among, text_of
from .factors import Factor, level_key

_PERSON = "subject|subj|sub|participant|patient|person|individual|volunteer|animal|mouse|rat"
_ID = "id|ids|no|nr|num|number|code|name|label|key"
_SUBJECT_TITLE = re.compile(rf"(?:{_PERSON})s?(?:{_ID})?|.*(?:{_PERSON})id|id|[eiprs]id|ptid")
_FAMILY_TITLE = re.compile(rf"(?:family|fam|twinpair|litter)(?:{_ID})?|fid")
_LASTING_TITLE = re.compile(r".*group|grp|diagnosis|dx|sex|gender|genotype|cohort|arm")  # what one person has one of
_FEWEST_NAMED = 3  # a column "patient" with two values says yes or no
_FEWEST_UNNAMED = 5
_MOST_VISITS = 4  # on average. Levels with more scans are more likely sites.
_LEAST_SHARE_REUSED = 0.2  # of the labels. Fewer are people whose diagnosis changed, or slips.


def _title(name: str) -> str:
    return re.sub(r"[\W_]", "", key(name))


def is_subject_title(name: str) -> bool:
    return bool(_SUBJECT_TITLE.fullmatch(_title(name)))


def has_few_scans_each(levels: int, scans: int) -> bool:
    return levels >= _FEWEST_UNNAMED and levels < scans <= _MOST_VISITS * levels


def is_named_subjects(found: Factor) -> bool:
    return is_subject_title(found.name) and len(found.levels) >= _FEWEST_NAMED


def looks_like_subjects(found: Factor) -> bool:
    return is_named_subjects(found) or has_few_scans_each(len(found.levels), len(found.codes))


def crossed(factors: Sequence[Factor]) -> Factor:
    """A level for each combination that occurs, in order of appearance."""
    combinations = list(zip(*(found.codes.tolist() for found in factors), strict=True))
    places = {combination: at for at, combination in enumerate(dict.fromkeys(combinations))}
    return Factor(
        name=":".join(found.name for found in factors),
        levels=[":".join(found.levels[code] for found, code in zip(factors, codes, strict=True)) for codes in places],
        codes=np.array([places[combination] for combination in combinations]),
        cells=factors[-1].cells,
    )


def groups_that_restart(subject: Factor, others: Sequence[Factor]) -> list[Factor]:
    """The factors, such as a diagnosis, in each of whose levels the subjects seem to be numbered anew.

    Nothing in the values tells subject 1 of each group from one subject under two conditions, so the titles decide.
    If no combination is scanned twice, the labels are what pairs the scans, as with matched controls.
    """
    shared = [found for found in others if len(crossed([found, subject]).levels) > len(subject.levels)]
    groups = [found for found in shared if _LASTING_TITLE.fullmatch(_title(found.name))]
    if not groups:
        return []
    people = len(crossed([*groups, subject]).levels)
    labels_restart = people - len(subject.levels) >= _LEAST_SHARE_REUSED * len(subject.levels)
    return groups if labels_restart and people < len(subject.codes) else []


def repeated_ids(table: Table) -> list[str]:
    """A warning for each column of subjects or families in which a value repeats."""
    warnings = []
    for at, name in enumerate(table.header):
        if not (is_subject_title(name) or _FAMILY_TITLE.fullmatch(_title(name))):
            continue
        keys = [level_key(text_of(value)) for value in table.values(at)]
        missing = missing_among(set(keys), meant=table.not_missing)
        known = [found for found in keys if found not in missing]
        if _FEWEST_NAMED <= len(set(known)) < len(known):
            warnings.append(
                f'the column "{name}" has {len(set(known)):,} different values in {len(known):,} rows, but all scans '
                f'are shuffled freely. If scans that share a value are not independent, give "{name}" as --blocks.'
            )
    return warnings
