"""The clinical thresholds. They follow the AHA, IEC and European ST-T conventions as recalled; none is conformity."""

READING_S = 5.0
REFERENCE_S = 30.0  # the reference is the first this much of good signal
EPISODE_UV = 100  # a deviation this large...
EPISODE_S = 30.0  # ...for this long is an episode
EDGE_UV = 50  # which starts and ends where the deviation passes this
FAST_RATE_BPM = 120  # above it ST is read at J + 60 ms, else at J + 80 ms
WIDE_QRS_MS = 120
PAUSE_S = 3.0
RESTING_DEPRESSION_UV = 100
RESTING_ELEVATION_UV = 200
# A healthy ST segment in V1 to V4 is well above zero 80 ms after J.
RESTING_ANTERIOR_ELEVATION_UV = 350
T_WAVE_UV = 100  # a smaller T wave is flat, and has no polarity
# Papaloukas et al. (2000): 0.08 mV, and 65 degrees, which we take as from the vertical at 25 mm/s and 10 mm/mV.
PAPER_ST_UV = 80
RISING_UV_PER_S = 1170
