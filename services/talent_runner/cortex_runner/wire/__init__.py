"""What the provider modules share: neutral messages, model traits, prices, streams and errors."""
