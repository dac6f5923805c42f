"""report.html: one file, with its pictures inside. Every value is escaped as it goes in."""

import base64
from functools import partial
from importlib import resources
from pathlib import Path

import jinja2

from ..results.kinds import REPORT_TABLE
from ..results.stored import DesignMatrix
from . import phrases, space, surface_places, wording
from .background import Background
from .brain import brain_pictures
from .figures import design_matrix, null_distribution
from .inference import PEAKS_A_CLUSTER, Inference, peak_distance
from .side import TAILS
from .source import OtherContrast
from .surface_pictures import surface_pictures

_MOST_ROWS = 45  # about a printed page
_MOST_OPEN_COLUMNS = 16  # of the design; a longer list of them is folded away


def render(
    found: Inference,
    *,
    thresholded: str,
    background: Background | None,
    result_folder: Path | None,
    others: list[OtherContrast],
) -> str:
    """`thresholded` is the name of the map beside the page. `result_folder` is None if the page lies in it."""
    side, decision = found.side, found.decision
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["data_address"] = _data_address
    environment.filters["p"] = phrases.p_value
    environment.filters["amount"] = phrases.amount
    decimals = surface_places.DECIMALS if side.surfaces else space.decimals(side.grid)
    environment.filters["place"] = partial(phrases.coordinate, decimals=decimals)
    template = environment.from_string(resources.files(__package__).joinpath("page.html").read_text("utf-8"))

    other_tail = "negative" if side.tail == "positive" else "positive"
    matrix = side.stored.matrix
    methods, references = wording.methods(found)
    return template.render(
        effects=side.effects,
        name=side.name,
        finding=wording.finding(found),
        rule=decision.rule,
        cautions=wording.cautions(found),
        two_sided=side.two_sided,
        doubles_p=side.doubles_p,
        other_tail=other_tail,
        other_effect=None if side.stored.result.is_f else side.stored.effects[TAILS[other_tail][0]],
        point=side.point,
        points=side.result.point_name[1],
        forms_clusters=not side.surfaces or surface_places.forms_clusters(side.surfaces),
        brain_pictures=surface_pictures(found) if side.surfaces else brain_pictures(found, background),
        null_pictures=[null_distribution(null, found.alpha) for null in decision.nulls],
        by_cluster=decision.clusters is not None,
        has_cluster_uncorrected=decision.clusters is not None and decision.clusters.sizes is not None,
        further=found.further_fields,
        contrast=side.stored.name,
        others=others,
        matrix_pictures=[design_matrix(matrix)] if matrix else [],
        columns=_column_rows(matrix) if matrix else [],
        most_open_columns=_MOST_OPEN_COLUMNS,
        peaks=found.peaks[:_MOST_ROWS],
        more_peaks=len(found.peaks[_MOST_ROWS:]),
        table=REPORT_TABLE,
        peaks_a_cluster=PEAKS_A_CLUSTER,
        peak_distance=peak_distance(side),
        design=wording.design_rows(side),
        images=wording.image_rows(side, thresholded),
        images_note=side.stored.maps_note,
        result_folder=result_folder,
        methods=methods,
        references=references,
    )


def _column_rows(matrix: DesignMatrix) -> list[tuple[str, str]]:
    """Each column's name, and its weight in each row of the contrast."""
    weights = [", ".join(f"{weight:z.4g}" for weight in column) for column in matrix.weights.T]
    return list(zip(matrix.columns, weights, strict=True))


def _data_address(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()
