"""What every format's reader is given, and what it gives back."""
