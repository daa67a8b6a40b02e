"""The 5G NR modulation and coding schemes (MCS) of PDSCH tables 1 and 2 that are the most efficient at some SINR.

A threshold is the SNR for 10% block errors with code blocks of 2000 bits, interpolated on a grid of about 1.7 dB from
the link-level tables of NVIDIA's Sionna 2.2 (Apache-2.0). Those give none for the top of table 2, which is left out.
The table starts at MCS 3 of table 1.
"""

import numpy as np

_EFFICIENCY_FROM_DB = {
    **{-1.62: 0.4902, -1.6: 0.6016, 0.18: 0.7402, 1.16: 0.877, 1.96: 1.0273, 2.74: 1.1758, 3.75: 1.3281, 4.33: 1.4766},
    **{5.54: 1.6953, 6.05: 1.9141, 7.32: 2.1602, 8.98: 2.4062, 9.05: 2.5703, 10.6: 2.7305, 10.73: 3.0293},
    **{12.21: 3.3223, 12.73: 3.6094, 13.81: 3.9023, 14.56: 4.2129, 15.56: 4.5234, 16.95: 4.8164, 18.04: 5.1152},
    **{18.64: 5.332, 19.83: 5.5547, 20.16: 5.8906, 21.68: 6.2266, 22.97: 6.5703, 23.32: 6.9141, 24.8: 7.1602},
}
# A few roundings low, so that an SINR written as a threshold's own decibels reaches it however it was converted.
THRESHOLDS = 10.0 ** (np.array(list(_EFFICIENCY_FROM_DB)) / 10.0) * (1.0 - 1e-14)
EFFICIENCIES = np.array([0.0, *_EFFICIENCY_FROM_DB.values()])  # In bit/s/Hz, by the number of thresholds reached.
