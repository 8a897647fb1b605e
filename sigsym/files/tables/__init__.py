"""Tables in text files and workbooks: their cells, numbers, dates and headers."""
