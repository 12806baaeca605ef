"""One value for each place: on a grid, at stations, or by label."""
