"""ECG reports in PDF.

`content` turns a page into strokes, words and pictures. `traces` finds the rows of signal among the
strokes, and `scale` and `labels` read what the page says of them. `ecgfuse.paper` does the rest.
`scans` hands it the pages that are pictures.
"""
