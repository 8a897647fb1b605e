"""What the commands report: facts for JSON, text and figures."""
