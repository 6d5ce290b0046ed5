"""Serve the dashboard: `swathlens serve`, and `panel serve dashboard/app.py`."""
