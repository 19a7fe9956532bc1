"""How measures, columns and units read in a report, a window or a codebook.

These are one-way labels: nothing is looked up by them.
"""

import re

_BLINK = {
    "onset": "blink onset latency",
    "latency": "blink peak latency",
    "ppi": "prepulse inhibition of the blink",
    "ppf": "prepulse facilitation of the blink",
    "habituation": "change of the blink with each trial",
    "habituation_percent": "habituation of the blink",
    "first_block": "blink magnitude in the first block",
    "last_block": "blink magnitude in the last block",
    "potentiation": "potentiation of the blink",
    "potentiation_difference": "rise of the blink over its control",
    "t_score": "blink T score",
    "reliability": "split-half reliability of the blink",
}
_WHOLE = {
    "trials": "number of usable trials",
    "blink_responses": "number of trials with a blink",
    "bad_channels": "number of bad channels",
    "IGF": "individual gamma frequency",
    "FDP": "first-derivative potential",
    "FDP_mean": "mean first-derivative potential",
    "FDP_peak": "peak first-derivative potential",
    "FDP_latency": "latency of the first-derivative potential",
    "IRP_spectrum": "spectrum of radiated power",
    "PLI_raw": "uncorrected phase locking",
    "PLI_chance": "phase locking expected by chance",
    "PLI_scalp": "phase locking at each electrode",
    "PLI_reliability": "split-half reliability of phase locking",
    "rest_spectrum": "power density at rest",
    "alpha_frequency": "peak alpha frequency",
    "rt_median": "median reaction time",
    "false_alarm_rate": "false-alarm rate",
}
# What comes before the name of a band, a frequency or a window.
_QUANTITIES = {
    "PLI": "phase locking",
    "PPC": "pairwise phase consistency",
    "EA": "evoked amplitude",
    "EP": "evoked power",
    "ERSP": "spectral perturbation",
    "SNR": "signal-to-noise ratio",
    "GFP": "global field power",
    "IRP": "radiated power",
}
# What comes after the name of an ERP component.
_OF_A_WAVE = {
    "mean": "{} mean amplitude",
    "peak": "{} peak amplitude",
    "p2p": "{} peak-to-peak amplitude",
    "p2p_ppi": "prepulse inhibition of {}",
    "sme": "measurement error of {}",
    "reliability": "split-half reliability of {}",
    "first": "{} to the first stimulus",
    "second": "{} to the second stimulus",
    "ratio": "{} gating ratio",
}
_WAVE = re.compile(rf"([NP]\d+[a-z]?|MMN|LPP|ERN|CNV)_({'|'.join(_OF_A_WAVE)})")
_COLUMN_UNITS = {"age": "years"}
_NO_UNITS = ("PLI", "PPC", "r", "T", "trials")


def measure_words(name: str) -> str:
    """A measure or curve as it reads inside a sentence, such as `blink magnitude`."""
    head, _, rest = name.partition("_")
    if name in _WHOLE:
        return _WHOLE[name]
    if name.endswith("_slope") and name != "_slope":
        return f"slope of {measure_words(name.removesuffix('_slope'))}"
    if name.endswith("_relative") and head:
        return f"relative {column_words(name.removesuffix('_relative'))} power"
    if head == "blink" and rest.startswith("other_"):
        return f"{measure_words(name.replace('other_', '', 1))} of the other eye"
    if head == "blink" and rest in _BLINK:
        return _BLINK[rest]
    if head == "answer" and rest:
        return f"{column_words(rest)} rating"
    if head in _QUANTITIES:
        return _in_band(_QUANTITIES[head], rest)
    if name.endswith("_sme") and head:
        return _OF_A_WAVE["sme"].format(column_words(name.removesuffix("_sme")))
    if wave := _WAVE.fullmatch(name):
        return _OF_A_WAVE[wave[2]].format(wave[1])
    return column_words(name)


def column_words(name: str) -> str:
    """A name that a user or a plug-in chose, such as `PANSS total`. Its meaning is not guessed."""
    return name.replace("_", " ").strip() or name


def column_unit(name: str) -> str:
    """The unit of a column of `participants.tsv`, where BIDS fixes one."""
    return _COLUMN_UNITS.get(name.casefold(), "")


def unit_words(unit: str) -> str:
    """A table's unit as printed after a number, such as `µV²`. A pure number has none."""
    return "" if unit in _NO_UNITS else unit.replace("uV", "µV").replace("^2", "²")


def capitalized(words: str) -> str:
    """Words at the start of a sentence or label. A name such as `pH` or `x1` keeps its case."""
    first = re.split(r"[\s,-]", words, maxsplit=1)[0]
    is_word = len(first) > 1 and first.isascii() and first.isalpha() and first.islower()
    return words[0].upper() + words[1:] if is_word else words


def with_unit(words: str, unit: str) -> str:
    """An axis label or a heading, such as `Blink magnitude (µV)`."""
    unit = unit_words(unit)
    return capitalized(f"{words} ({unit})" if unit else words)


def _in_band(quantity: str, band: str) -> str:
    if band.endswith("_raw"):
        return f"uncorrected {_in_band(quantity, band.removesuffix('_raw'))}"
    if band in ("low_gamma", "high_gamma"):
        return f"{band.replace('_', '-')} {quantity}"
    if band == "modulation":
        return f"{quantity} at the modulation rate"
    if re.fullmatch(r"[\d.]+Hz", band):
        return f"{quantity} at {band.removesuffix('Hz')} Hz"
    return f"{column_words(band)} {quantity}".strip()
