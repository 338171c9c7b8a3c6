"""Models of all entries of an array, whose largest is the margin (Astudillo and Frazier 2019, arXiv:1906.01537).

The largest entry has kinks and peaks, while each entry is smooth. One design matrix or one kernel serves them all,
so the work hardly grows with their number.
"""
