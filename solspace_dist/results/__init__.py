"""The answer in the user's units: its space, words, tables, pictures and page."""
