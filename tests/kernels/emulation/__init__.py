"""A stand-in for CuPy that runs the real .cu files on the host. Import the fixtures from `fixtures`."""
