"""Tables, figures, HTML and PDF."""
