"""`filippov view`: a scan's map in the browser.

Only `server`, `page`, `connection` and the modules in `panels` need Bokeh. The others say what is shown,
and compute it.
"""
