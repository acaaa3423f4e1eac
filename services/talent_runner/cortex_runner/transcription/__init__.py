"""Speech to text, through `/audio/transcriptions`."""
