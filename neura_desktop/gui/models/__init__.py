"""The state of a window, free of Qt. Widgets only show it."""
