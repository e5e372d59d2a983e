"""Measuring, in two halves, of which only the first touches samples.

`find` turns a cleaned signal into the tables of `found`: waves, labelled beats and lasting rhythms.
`intervals`, `episodes`, `summary` and `hrv` derive all else from those tables. Only `dominant`
reads the signal again.
"""
