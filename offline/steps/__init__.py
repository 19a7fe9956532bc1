"""Cleaning steps. Each module holds functions on MNE objects and the settings that call them.

The functions work in place, as MNE's do, and raise DataError where they cannot apply. Modules
import MNE and SciPy inside their functions, because loading a protocol loads them all.
"""
