"""The file formats. Each reader gives a table of cells or an array, and knows no channel."""
