"""One engine for many stacks, series or neurons: finding, measuring, keeping and combining them.

`roster` is what a study remembers, `stack_folder` one stack's results, and `kinds` what differs between
spines, series and neurons. `running` drives them.
"""
