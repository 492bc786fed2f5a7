"""How results are shown: text, figures, the explorer, the report and the book."""
