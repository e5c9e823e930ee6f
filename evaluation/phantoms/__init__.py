"""Generated images and shapes with a known truth, which the tests use too."""
