"""The menus, their shortcuts, and the toolbar."""
