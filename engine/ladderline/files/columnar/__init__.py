"""Reading whole columns at a time, with no Python work for each row of an ordinary file.

No rule is written again here. Rows that differ only in names, time, id and the size of their scores are one kind, and
one row of each kind is read as any other row is. Names, times and ids pass only where they are plainly valid. Every
row that is left goes the ordinary way, which also words each error.
"""
