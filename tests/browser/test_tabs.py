import json

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from PIL import Image

from tests.support.granules import L2C_ID, TB, haversine_km
from tests.support.truth import observations, rows, select


def test_probe(visit, made):
    tab, truth = visit("exclude=land&viewport=8,8,18,13"), select(observations(made["tc"]), ["land"])
    tab.do(lambda: tab.page.mouse.click(*tab.screen("map", 12, 10)))
    assert tab.link("probe") == pytest.approx((12, 10), abs=0.05)
    best = rows(truth, haversine_km(*tab.link("probe"), truth["lon"], truth["lat"]).argmin())
    assert tab.number("probe-value") == pytest.approx(best["value"])
    assert (tab.part("probe-sample").inner_text(), tab.part("probe-file").inner_text()) == (
        f"{best['scan']}, {best['pixel']}",
        made["tc"][0].name,
    )
    spectrum = [
        made["tc"][0].truth(channel)["value"][best["scan"], best["pixel"]] for channel in ("6H", "10H", "18H", "37H")
    ]
    assert tab.column("spectrum-H", "y") == pytest.approx(spectrum, nan_ok=True)
    assert tab.column("history-data", "y") == pytest.approx([best["value"]])
    assert np.nanmean(tab.column("outlines", "x")) == pytest.approx(best["lon"], abs=0.02)
    tab.type("Place (latitude, longitude)", "0, -100")
    assert "No selected observation" in tab.part("probe").inner_text()


def test_scatter_is_linked_both_ways(visit, made):
    tab, truth = (
        visit(f"product={L2C_ID}&exclude=land"),
        select(observations(made["l2c"], "sst", other="water_vapor"), ["land"]),
    )
    tab.press("Scatter", "tab")
    tab.choose("Plot against", "water_vapor")
    assert tab.number("scatter-count") == np.isfinite(truth["other"]).sum()
    tab.drag("scatter", (5, 10), (20, 25))
    (_, x), (_, y) = json.loads(tab.link()["where"])
    assert [*x, *y] == pytest.approx([5, 20, 10, 25], abs=0.5)
    brushed = select(rows(truth, (truth["other"] >= y[0]) & (truth["other"] <= y[1])), value_range=x)
    tab.assert_shows(brushed["value"])
    assert tab.number("scatter-count") == np.isfinite(truth["other"]).sum()
    assert tab.column("profile-data", "mean") == pytest.approx(
        pd.Series(np.float64(brushed["value"])).groupby(brushed["pixel"]).mean()
    )


def test_granules_sort_filter_and_play(visit, made):
    tab, granules = visit("tab=granules"), made["tc"]
    tab.press("Start (UTC)")
    assert tab.part("granules").locator("tbody input").first.get_attribute("value") == granules[-1].name
    tab.tick(granules[1].name)
    tab.assert_shows(observations(granules[1:2])["value"])
    assert f"LocalGranuleID {granules[1].name}" in tab.part("granule").inner_text()
    assert tab.script("return model('scans-data').data.image[0].filter(Number.isFinite).length") == tab.number("count")
    held = tab.image()[2]
    tab.press("Next")
    tab.assert_shows(observations(granules[2:3])["value"])
    tab.page.get_by_role("button", name="Play").click()
    tab.until(lambda: tab.link()["granules"] == granules[0].name)
    tab.press("Pause")
    assert tab.image()[2] == held
    tab.choose("Step by", "day")
    tab.press("Next")
    assert tab.link()["start"].startswith("2020-03-01")
    tab.assert_shows(observations(granules)["value"])


def test_downloads_obey_the_selection(visit, made):
    tab, truth = (
        visit("exclude=rain&bbox=5,5,15,15"),
        select(observations(made["tc"]), ["rain"], (5, 5, 15, 15)),
    )
    assert np.array_equal(xr.load_dataset(tab.download("samples.nc").path()).tb, truth["value"])
    assert np.array_equal(np.float32(pd.read_csv(tab.download("samples.csv").path())["tb"]), truth["value"])
    assert xr.load_dataset(tab.download("grid.nc").path())["count"].sum() == len(truth["value"])
    with rasterio.open(tab.download("grid.tif").path()) as file:
        assert (file.shape, file.read(2).sum()) == ((40, 40), len(truth["value"]))
    picture = tab.download("map.png")
    assert (picture.suggested_filename, Image.open(picture.path()).format) == (
        "hy2b-smr-l2a-tc_37V_Res0_map.png",
        "PNG",
    )
    tab.press("Granules", "tab")
    tab.tick(made["tc"][0].name)
    assert xr.load_dataset(tab.download("granule.nc").path()).sizes["channel_res18"] == 5


def test_compare_two_products(visit, made):
    tab = visit("exclude=land&tab=compare&compare_km=0.1")
    tab.choose("B product", TB)
    a, b = made["tc"][0].truth(), made["tb"][0].truth()
    difference = (np.float64(a["value"]) - b["value"])[
        np.isfinite(a["value"] + b["value"] + a["lat"] + b["lat"]) & ~a["land"] & ~b["land"]
    ]
    assert tab.number("pairs") == tab.column("difference-histogram-data", "top").sum() == difference.size
    expected = [difference.mean(), difference.std(), np.sqrt((difference**2).mean())]
    assert [tab.number(f"pair-{name}") for name in ("bias", "std", "rmse")] == pytest.approx(expected, abs=1e-3)
    assert "nearest observation within 0.1 km" in tab.part("pairing").inner_text()
    assert sum(tab.image()[2]) == 0
    assert tab.script("return model('colour-bar').title") == "A − B (K)"
    tab.choose("Pair by", "grid")
    assert "grid cell" in tab.part("pairing").inner_text()
    tab.choose("B product", L2C_ID)
    assert "unlike units" in tab.part("compare").inner_text()


def test_match_up_an_uploaded_table(visit, made):
    tab, truth = (
        visit(f"product={L2C_ID}&tab=compare&compare_against=insitu"),
        rows(observations(made["l2c"]), slice(0, None, 400)),
    )
    table = pd.DataFrame(
        {
            "time": truth["time"],
            "lat": truth["lat"],
            "lon": truth["lon"] % 360,
            "sst": np.float64(truth["value"]) + 272.75,
        }
    )
    table.loc[0, "sst"] = -999

    def upload(name, data):
        tab.do(
            lambda: tab.page.locator("input[type=file]").set_input_files(
                {"name": name, "mimeType": "text/csv", "buffer": data}
            )
        )

    upload("big.csv", bytes(10_000_001))
    assert "10 MB limit" in tab.part("compare").inner_text()
    upload("<b>buoys.csv", table.to_csv(index=False).encode("utf-16"))
    assert "<b>buoys.csv: 'sst' looks like kelvin" in tab.part("compare").inner_text()
    tab.page.get_by_text("Columns and units").click()
    tab.type("Units", "K")
    assert (tab.number("pairs"), tab.number("pair-bias")) == (len(table) - 1, 0.4)
    assert "1 unusable: value missing" in tab.part("compare-notes").inner_text()
    assert tab.column("stations", "value") == pytest.approx(np.full(len(table) - 1, 0.4), abs=1e-4)
    assert len(pd.read_csv(tab.download("pairs.csv").path())) == len(table) - 1
    assert "buoys" not in visit(tab.page.url.partition("?")[2]).part("compare").inner_text()
