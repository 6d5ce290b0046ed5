"""The stock dashboard, as the HoloViz guides build it: panel serve stock_app.py --args FOLDER"""

import sys
from pathlib import Path

import cartopy.crs as ccrs
import datashader
import geoviews as gv
import holoviews as hv
import panel as pn
from holoviews.operation.datashader import rasterize

from benchmarks.stock import load_frame

hv.extension("bokeh")
frame = pn.state.as_cached("frame", lambda: load_frame(Path(sys.argv[1])).query("flags == 0"))
points = gv.Points(frame, ["lon", "lat"], ["tb", "time"])
chart = rasterize(points, aggregator=datashader.mean("tb")).opts(
    projection=ccrs.PlateCarree(),  # as ours opens; it also spares this app any reprojection
    width=1090,
    height=470,
    colorbar=True,
    tools=["box_select"],
    active_tools=["wheel_zoom", "box_select"],
)
histogram = hv.operation.histogram(points, dimension="tb", num_bins=100).opts(width=540, height=190)
pn.panel(hv.link_selections.instance()(chart + histogram).cols(1)).servable()
