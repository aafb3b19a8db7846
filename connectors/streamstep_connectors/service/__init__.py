"""What every command needs: errors, logs, text, the HTTP client, metrics and probes."""
