"""Results as text, figures and documents."""
