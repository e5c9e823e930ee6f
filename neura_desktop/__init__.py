"""Neura: from 3D microscope stacks to measured neurons."""
