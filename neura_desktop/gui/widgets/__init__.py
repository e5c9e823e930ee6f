"""Small building blocks that panels and dialogs share."""
