"""A table's layout, from its header and its contents together.

The usual names come first, and are checked against the first rows. Where they do not fit, the words of the header
propose roles and the cells decide among them. What stays in doubt stops the reading.
"""
