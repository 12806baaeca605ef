"""Tables as people save them: text or xlsx, to cells, to a block of rows, to times and values."""
