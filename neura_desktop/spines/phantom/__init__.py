"""Generated spiny dendrites whose true lengths and volumes are known."""

from neura_desktop.spines.phantom.generate import Phantom, generate
from neura_desktop.spines.phantom.recipe import Recipe, random_recipe

__all__ = ["Phantom", "Recipe", "generate", "random_recipe"]
