"""The page in a real browser."""

import os

from playwright.sync_api import sync_playwright

from rapidpt_snpm import report, run

COLOURS = """images => images.map(image => {
    const context = new OffscreenCanvas(image.naturalWidth, image.naturalHeight).getContext("2d");
    context.drawImage(image, 0, 0);
    const pixels = context.getImageData(0, 0, image.naturalWidth, image.naturalHeight).data;
    return [image.alt, image.clientWidth, new Set(new Uint32Array(pixels.buffer)).size];
})"""


def test_figures_are_drawn_offline_and_names_stay_text(study, chromium):
    name, covariate = "<img src=http://127.0.0.1:9/x>{{7*7}}$\\frac$", "<script>document.title=1</script>"
    study.table |= {"group": [name] * 8 + ["A & B"] * 8, covariate: study.table["age"]}
    run(study.design(covariates=covariate, cluster_threshold=0.01))
    address, requests = report(study.out, "cluster").html.as_uri(), []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, chromium_sandbox=os.geteuid() != 0)
        page = browser.new_page(offline=True)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        figures = page.eval_on_selector_all("img", COLOURS)
        assert [alt for alt, _, _ in figures] == [
            "Glass brain",
            "Axial slices",
            "Null distribution",
            "Null distribution",
        ]
        assert all(width > 500 and colours > 50 for _, width, colours in figures)
        assert page.title() == f"Permutation test: {name} > A & B"
        assert covariate in page.inner_text("#methods")
        assert "Gutierrez-Barragan" in page.inner_text("#methods")
    assert [url for url in requests if not url.startswith("data:")] == [address]
