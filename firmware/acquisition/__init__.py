"""From DRDY edges to numbered blocks of frames. Nothing here imports NumPy: the reader process stays small."""
