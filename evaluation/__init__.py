"""The figures of docs/accuracy.md. Run a module from the folder of the clone: python -m evaluation.spines"""
