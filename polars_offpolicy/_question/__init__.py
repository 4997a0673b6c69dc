"""What the user asked, validated against the schema alone."""
