"""The tables of the page and the terminal. The first row of each is its heading. The CSV files have every row."""
