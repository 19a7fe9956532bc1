"""The Morlet transform of an epoch, computed only at the times that are kept."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from online.windows import Floats

_REACH_SDS = 5.0  # of a wavelet in time, as in MNE, and of its spectrum
_LOWEST_OUTPUT_HZ = 170.0


class MorletTransform:
    """Convolves zero-padded epochs with wavelets, and keeps every `step`-th sample.

    A wavelet's spectrum is narrow. So only the bins around its frequency are multiplied, and their
    short inverse transform gives the kept samples directly. A sine of amplitude A gives A.
    """

    def __init__(
        self, frequencies_hz: Floats, cycles: float, n_times: int, sample_rate_hz: float
    ) -> None:
        widest_hz = max(2 * _REACH_SDS * frequencies_hz.max() / cycles, _LOWEST_OUTPUT_HZ)
        self.step = max(int(sample_rate_hz // widest_hz), 1)
        self.n_kept = -(-n_times // self.step)
        sds_s = cycles / (2 * np.pi * frequencies_hz)
        # What lies further from a wavelet's centre than the epoch is long never meets a sample.
        reaches = np.minimum(np.ceil(_REACH_SDS * sds_s * sample_rate_hz), n_times).astype(int) - 1
        n_bins = fft.next_fast_len(-(-(n_times + int(reaches.max())) // self.step))
        self._n_fft = n_bins * self.step
        lowest = np.rint(frequencies_hz * self._n_fft / sample_rate_hz).astype(int) - n_bins // 2
        self._bins = (
            lowest[:, None] + (np.arange(n_bins) - lowest[:, None]) % n_bins
        ) % self._n_fft
        self._spectra = np.empty(self._bins.shape, dtype=np.complex64)
        for row, (hz, sd_s, reach) in enumerate(zip(frequencies_hz, sds_s, reaches, strict=True)):
            lags = np.arange(-reach, reach + 1)
            times_s = lags / sample_rate_hz
            # The constant gives the wavelet a mean of zero, which matters with few cycles.
            wave = np.exp(2j * np.pi * hz * times_s) - np.exp(-2 * (np.pi * hz * sd_s) ** 2)
            wavelet = np.zeros(self._n_fft, dtype=np.complex128)
            wavelet[lags] = wave * np.exp(-0.5 * (times_s / sd_s) ** 2)
            scale = 2 / (np.sqrt(2 * np.pi) * sd_s * sample_rate_hz * self.step)
            self._spectra[row] = scale * fft.fft(wavelet)[self._bins[row]]

    def __call__(self, signal: NDArray[np.floating]) -> NDArray[np.complex64]:
        """The (frequencies, kept times) of one channel's epoch."""
        products = fft.fft(signal, self._n_fft).astype(np.complex64).take(self._bins)
        products *= self._spectra
        coefficients: NDArray[np.complex64] = fft.ifft(products, overwrite_x=True)
        return coefficients[:, : self.n_kept]
