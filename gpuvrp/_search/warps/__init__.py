"""Many searches at once on a GPU, with a warp for each."""
