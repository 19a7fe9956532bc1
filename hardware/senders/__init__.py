"""Devices that send a trigger code at the moment its sound leaves the card."""
