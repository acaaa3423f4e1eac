"""What has been imported and where it lies, and bringing that up to date."""
