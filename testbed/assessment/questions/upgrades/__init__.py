"""What has to be bought, with and without the scheme."""
