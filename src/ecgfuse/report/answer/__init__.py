"""One file's answer, worded and drawn once for both the reports and the page of `serve`.

These modules lay out what the macros of `answer.html` draw.
"""
