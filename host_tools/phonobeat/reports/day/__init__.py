"""The day's report, laid out as a Holter report is: a summary, the trend, the hours, then the moments that stand out.

`layout` lists its parts as `blocks`, from `words`, `tables`, `charts`, `moments` and `strips`.
`html` and `pdf` only set those.
"""
