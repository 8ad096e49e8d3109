"""The clinical thresholds. They follow the AHA, IEC and European ST-T conventions as recalled; none is conformity."""

READING_S = 5.0
HALF_MINUTE_READINGS = 5  # these hold 30 s of beats, since the first holds 10 s
REFERENCE_S = 30.0  # the hook-up reference is the first this much of good signal
EPISODE_UV = 100  # a deviation this large...
EPISODE_S = 30.0  # ...for this long is an episode
EDGE_UV = 50  # which starts and ends where the deviation passes this
AMBER_UV = 75  # an average trails its beats by some seconds, in which a fast change reaches 100 uV
FAST_RATE_BPM = 120  # above it ST is read at J + 60 ms, else at J + 80 ms
WIDE_QRS_MS = 120
RESTING_DEPRESSION_UV = 100  # a deeper one makes an exercise test a limited one
T_WAVE_UV = 100  # a smaller T wave is flat, and has no polarity
# Papaloukas et al. (2000): 65 degrees, which we take as from the vertical at 25 mm/s and 10 mm/mV.
RISING_UV_PER_S = 1170
