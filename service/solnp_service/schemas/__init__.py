"""The typed requests and answers of the HTTP API."""
