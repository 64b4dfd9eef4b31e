"""The Lab's export formats: dialects, fields, validation and rejects."""
