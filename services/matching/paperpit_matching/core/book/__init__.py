"""Price levels, and the matcher that walks them. They know nothing of reports or of the day."""
