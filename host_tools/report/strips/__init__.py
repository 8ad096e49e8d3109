"""The ECG behind each finding."""
