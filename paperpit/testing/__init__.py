"""For a broker's own tests: a pytest plugin, and the image as a testcontainer."""
