"""What hospital ECG carts export."""
