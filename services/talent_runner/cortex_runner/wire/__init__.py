"""What the provider modules share: neutral messages, model traits, streams and errors."""
