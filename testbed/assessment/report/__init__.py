"""An assessment for its readers: the answer in words, the tables, the map, the page and the files."""
