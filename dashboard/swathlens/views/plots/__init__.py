"""Figures. Each is declared once with HoloViews or GeoViews; updates then patch its Bokeh data in place."""
