"""What speech-to-text services and programs give."""
