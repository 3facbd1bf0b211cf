"""Tables as people save them.

`delimited` turns text into columns, with `layout` to find the header, `headers` to name the columns,
`footers` to drop notes, `aligned` for columns lined up with spaces, and `sections` to tell tables apart.
`series` turns any columns into series: `selection` picks the rows, `across` melts a wide table, `roles` says
which column is what, and `grouping` which rows make a series.

`numbers` and `dates` read a column by shape: `12/03/2026` and `25/11/2026` are both `00/00/0000`, so each
shape is worked out once, and its cells are then read together as an array.
"""
