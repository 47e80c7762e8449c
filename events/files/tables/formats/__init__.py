"""Each way of saving a table, read as sheets of cells. None knows what a cell means."""
