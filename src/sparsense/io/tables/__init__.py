"""How the cells of a text file or a spreadsheet become a `Table`."""
