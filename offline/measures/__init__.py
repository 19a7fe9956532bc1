"""Measures of cleaned data. Each module holds functions and the table that asks for them."""
