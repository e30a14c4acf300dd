"""The kernels of fetal mode, in the order that the sound meets them: weights, candidates, belief, beat_path."""
