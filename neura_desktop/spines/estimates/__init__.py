"""What the recording hides: estimates of the true density and mean volume, beside the counted ones.

`evidence` sums up what the image shows, `perceptrons` turn that into an `Expectation` of missed and false
spines, and `totals` joins it with the spines as they are after a review.
"""
