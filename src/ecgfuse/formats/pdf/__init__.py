"""ECG reports in PDF whose traces are drawn as lines.

`content` turns a page into strokes and words, `traces` finds the rows of signal among the strokes,
`scale` and `labels` say what they mean, `timing` puts them in order, and `samples` reads them off.
"""
