"""SpineLab's tracer (Jungblut 2012, chapter 13), which works in the projection."""
