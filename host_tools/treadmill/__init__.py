"""Driving a treadmill from the host: its serial protocol, the rules that keep it safe, and an emulated one."""
