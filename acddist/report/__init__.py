"""Results as text, figures, HTML, CSV and LaTeX."""
