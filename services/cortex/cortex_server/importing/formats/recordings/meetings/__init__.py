"""What meeting programs save: transcripts, captions and chat."""
