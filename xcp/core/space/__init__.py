"""Series that have places: their cells, their neighbourhoods, and regions of them."""
