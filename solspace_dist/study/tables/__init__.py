"""Tables of designs, as people and spreadsheets save them."""
