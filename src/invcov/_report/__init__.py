"""Showing a Network: report.html, the reprs, and the parts shared with `invcov.plot`."""
