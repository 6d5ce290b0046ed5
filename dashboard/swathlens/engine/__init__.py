"""Query to result, with no Panel and no Bokeh."""
