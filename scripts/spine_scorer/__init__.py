"""The parts of train_spine_scorer.py."""
