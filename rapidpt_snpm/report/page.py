"""report.html: one file, with its pictures inside. Every value is escaped as it goes in."""

import base64
from importlib import resources

import jinja2

from ..engine.pvalues import critical_value
from . import figures, wording
from .inference import PEAK_DISTANCE, PEAKS_A_CLUSTER, Inference

_MOST_ROWS = 45


def render(found: Inference, thresholded: str) -> str:
    results, name = found.results, found.results.name
    nulls = [(found.maxima, f"Highest {name} in the image", False)]
    if found.clusters:
        nulls.insert(0, (found.clusters.largest, "Largest cluster in the image (voxels)", True))
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["png"] = lambda data: "data:image/png;base64," + base64.b64encode(data).decode()
    environment.filters["p"] = lambda p: f"{p:.4f}" if p >= 1e-4 else f"{p:.1e}"
    methods, references = wording.methods(found)
    return environment.from_string(resources.files(__package__).joinpath("page.html").read_text("utf-8")).render(
        effect=results.effect(found.tail),
        name=name,
        finding=wording.finding(found),
        rule=wording.rule(found),
        cautions=wording.cautions(found),
        other_tail=None if results.is_f else (results.effect(1 - found.tail), "positive" if found.tail else "negative"),
        glass_brain=figures.glass_brain(found),
        slices=figures.slices(found),
        on_template=figures.fits_template(results.grid),
        nulls=[
            (label, figures.null_distribution(null, critical_value(null, found.alpha), found.alpha, label, sizes))
            for null, label, sizes in nulls
        ],
        by_fwe=found.kind in ("fwe", "cluster"),
        by_cluster=found.clusters is not None,
        peaks=found.peaks[:_MOST_ROWS],
        more_peaks=len(found.peaks[_MOST_ROWS:]),
        peak_rule=(PEAKS_A_CLUSTER, PEAK_DISTANCE),
        design=wording.design_rows(results),
        images=wording.image_rows(results, thresholded),
        methods=methods,
        references=references,
    )
